"""Child processes that are restarted when they die, and never outlive their parent."""

import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from typing import Self

from jamroute.program import terminal, tuning

_GRACE_S = 5.0


class Child:
    def __init__(self, name: str, command: Sequence[str], environment: Mapping[str, str] | None) -> None:
        self.name, self._command, self._environment = name, command, environment
        self._pause_s = 0.0
        self._restart_at: float | None = None
        self._start()

    def _start(self) -> None:
        self.process = subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            process_group=0,  # so that Ctrl-C reaches only the parent, which ends them in order
            preexec_fn=lambda: tuning.end_with_parent(signal.SIGTERM),
        )
        self._started, self._restart_at = time.monotonic(), None

    def revive(self) -> None:
        """Restart it if it has ended: at once, or after ever longer pauses if it keeps ending."""
        now = time.monotonic()
        if self._restart_at is None and self.process.poll() is not None:
            self._pause_s = min(2 * self._pause_s + 0.25, 10) if now - self._started < 10 else 0
            self._restart_at = now + self._pause_s
            terminal.warn(f"{self.name} ended with status {self.process.returncode}. Restarting it.")
        if self._restart_at is not None and now >= self._restart_at:
            self._start()


class Supervisor:
    """Inside the `with` block, Ctrl-C, SIGTERM and SIGHUP all end it, and it ends quietly."""

    def __init__(self) -> None:
        self._children: list[Child] = []

    def start(self, name: str, command: Sequence[str], environment: Mapping[str, str] | None = None) -> Child:
        self._children.append(Child(name, command, environment))
        return self._children[-1]

    def watch(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0:
            time.sleep(min(left_s, 0.1))
            for child in self._children:
                child.revive()

    def __enter__(self) -> Self:
        self._handle_signals(signal.default_int_handler)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        self._handle_signals(signal.SIG_IGN)
        for group in (self._children[1:], self._children[:1]):  # the first may be the server that the others need
            for child in group:
                child.process.terminate()
            for child in group:
                try:
                    child.process.wait(_GRACE_S)
                except subprocess.TimeoutExpired:
                    child.process.kill()
                    child.process.wait()
        return kind is KeyboardInterrupt

    @staticmethod
    def _handle_signals(handler: "signal._HANDLER") -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, handler)
