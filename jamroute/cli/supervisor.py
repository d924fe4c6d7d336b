"""A supervisor of child processes, which are restarted when they die and never outlive their parent."""

import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from typing import Self

from jamroute.program import process_settings, terminal

_GRACE_S = 5.0  # between SIGTERM and SIGKILL
_STEADY_S = 10.0  # a child that ran for this long is restarted with no pause
_MAX_PAUSE_S = 10.0


class ChildProcess:
    """A command that is kept running. `process` is its latest run."""

    def __init__(self, name: str, command: Sequence[str], environment: Mapping[str, str] | None) -> None:
        self.name = name
        self._command = command
        self._environment = environment
        self._pause_s = 0.0
        self._restart_at: float | None = None
        self._start()

    def restart_if_ended(self) -> None:
        """Restart the command if it has ended: at once, or after ever longer pauses if it keeps ending."""
        now = time.monotonic()
        if self._restart_at is None and self.process.poll() is not None:
            if now - self._started_at < _STEADY_S:
                self._pause_s = min(2 * self._pause_s + 0.25, _MAX_PAUSE_S)
            else:
                self._pause_s = 0.0
            self._restart_at = now + self._pause_s
            terminal.warn(f"{self.name} ended with status {self.process.returncode}. Restarting it.")
        if self._restart_at is not None and now >= self._restart_at:
            self._start()

    def _start(self) -> None:
        self.process = subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            process_group=0,  # so that Ctrl-C reaches only the parent, which ends its children in order
            preexec_fn=lambda: process_settings.end_with_parent(signal.SIGTERM),
        )
        self._started_at = time.monotonic()
        self._restart_at = None


class Supervisor:
    """The owner of a command's child processes, which it stops when its `with` block ends.

    Ctrl-C, SIGTERM and SIGHUP all end the block, with no traceback.
    """

    def __init__(self) -> None:
        self._children: list[ChildProcess] = []

    def start(self, name: str, command: Sequence[str], environment: Mapping[str, str] | None = None) -> ChildProcess:
        child = ChildProcess(name, command, environment)
        self._children.append(child)
        return child

    def watch(self, seconds: float) -> None:
        """Wait for some seconds, and meanwhile restart any child that ends."""
        deadline = time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0:
            time.sleep(min(left_s, 0.1))
            for child in self._children:
                child.restart_if_ended()

    def __enter__(self) -> Self:
        _handle_stop_signals(signal.default_int_handler)
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> bool:
        _handle_stop_signals(signal.SIG_IGN)
        # The first child is stopped last, because it may be the server that the others need.
        _stop(self._children[1:])
        _stop(self._children[:1])
        return error_type is KeyboardInterrupt


def _stop(children: list[ChildProcess]) -> None:
    """Ask all the children to end, and kill any that has not ended after the grace period."""
    for child in children:
        child.process.terminate()
    for child in children:
        try:
            child.process.wait(_GRACE_S)
        except subprocess.TimeoutExpired:
            child.process.kill()
            child.process.wait()


def _handle_stop_signals(handler: "signal._HANDLER") -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, handler)
