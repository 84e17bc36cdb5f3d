"""Decode an RTCM stream into plain data. This also runs on MicroPython."""

from recorder import Recorder, frames

from lanefix.gnss.signals import SLOTS
from lanefix.protocols import rtcm
from lanefix.protocols.framing import RTCM
from lanefix.protocols.receiver import Receiver


def cells(epoch):
    """{(satellite, signal_id): (rough, fine, phase, cn0, flags)}"""
    found = {}
    for cell in range(epoch.rows * SLOTS):
        if epoch.flags[cell]:
            row = cell // SLOTS
            values = epoch.fine[cell], epoch.phase[cell], epoch.cn0[cell], epoch.flags[cell]
            found[epoch.satellite[row], epoch.signal_id[cell]] = (epoch.rough[row],) + values
    return found


class EpochRecorder(Recorder):
    """Keeps each epoch once, when it ends, however many messages it came in."""

    def __init__(self):
        super().__init__()
        self.ended = []

    def end(self, last):
        Receiver.end(self, last)

    def close(self):
        pending = self.pending
        super().close()
        if self.pending > pending:
            self.ended.append((self.epoch.time_ms, 0, cells(self.epoch)))


def decode(data):
    recorder = EpochRecorder()
    decoder = rtcm.Decoder(recorder)
    for frame in frames(data, RTCM):
        decoder.decode(bytearray(b"\xff" * 3 + frame), 3, 3 + len(frame))
    recorder.close()
    recorder.epochs = recorder.ended
    return recorder
