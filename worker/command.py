"""The command `jamroute worker`."""

import gc
import signal

from jamroute.program import options, terminal, tuning


def worker(
    redis: options.Redis = None,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = "127.0.0.1",
) -> None:
    """Answer queued requests on live traffic, until stopped."""
    link = options.connect(redis)
    logger = terminal.start_logging("jamroute.worker")

    tuning.lighten_numba()
    from .loop import Worker

    instance: Worker | None = None
    metrics_url = options.serve_metrics(metrics_host, metrics_port, lambda: bool(instance and instance.is_ready()))
    terminal.load_kernels()
    instance = Worker(link.url, metrics_url)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: instance.stop())
    gc.freeze()  # Numba's many objects would make every full collection a long pause
    logger.info("Worker %s is ready%s.", instance.name, f", with metrics at {metrics_url}" if metrics_url else "")
    instance.work()
    logger.info("Worker %s has stopped.", instance.name)
