# Draw with: wireviz -f p pico2.yml
connectors:
  Receiver:
    type: GNSS receiver board
    pins: [5V, GND, TX]
    notes: |
      TX is UART1 on u-blox,
      COM1 on mosaic-X5,
      COM2 on UM980.
      3.3 V levels.
  Radio:
    type: Serial radio
    pins: [5V, GND, TX]
    notes: 3.3 V levels.
  Board:
    type: Raspberry Pi Pico 2
    pins: [3, 2, 40, 8, 7]
    pinlabels: [GND, GP1 (UART0 RX), VBUS, GND, GP5 (UART1 RX)]
    notes: Power and NMEA on USB.

cables:
  Rover:
    colors: [RD, BK, YE]
    notes: 460,800 baud
  Base:
    colors: [RD, BK, GN]
    notes: 57,600 baud

connections:
  - - Receiver: [5V, GND, TX]
    - Rover: [1, 2, 3]
    - Board: [40, 3, 2]
  - - Radio: [5V, GND, TX]
    - Base: [1, 2, 3]
    - Board: [40, 8, 7]
