# Draw with: wireviz -f p teensy41.yml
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
    type: Teensy 4.1
    pins: [D0, VIN, GND, D7]
    pinlabels: [pin 0 (RX1), 5 V from USB, any ground pin, pin 7 (RX2)]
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
    - Board: [VIN, GND, D0]
  - - Radio: [5V, GND, TX]
    - Base: [1, 2, 3]
    - Board: [VIN, GND, D7]
