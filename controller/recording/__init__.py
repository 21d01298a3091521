"""Every scan of a run, in an MCAP file: `Tape` writes it and `Recording` reads it."""

from controller.recording.reader import Recording, is_recording, statuses
from controller.recording.tape import Tape

__all__ = ["Recording", "Tape", "is_recording", "statuses"]
