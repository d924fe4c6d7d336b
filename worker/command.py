"""The command `jamroute worker`."""

import gc
import signal

from jamroute.program import options, terminal


def worker(
    redis: options.Redis = None,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = "127.0.0.1",
) -> None:
    """Answer queued requests on live traffic, until stopped."""
    link = options.connect(redis)
    logger = terminal.start_logging("jamroute.worker")

    from jamroute.program.metrics_server import MetricsServer

    from .loop import Worker

    metrics_server = None if metrics_port is None else MetricsServer(metrics_host, metrics_port)
    instance = Worker(link.url, metrics_server)
    if metrics_server:
        metrics_server.is_ready = instance.is_ready
        metrics_server.start()  # before the kernels, which may take a minute to compile
    terminal.load_kernels()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: instance.stop())
    gc.freeze()  # Numba's many objects would make every full collection a long pause
    with_metrics = f", with metrics at {metrics_server.url}" if metrics_server else ""
    logger.info("Worker %s is ready%s.", instance.name, with_metrics)
    instance.work()
    logger.info("Worker %s has stopped.", instance.name)
