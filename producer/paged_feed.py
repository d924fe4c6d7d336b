"""The reading of a feed on the web, through all its pages."""

from collections.abc import Callable

import httpx

from jamroute.files.text import too_large
from jamroute.messages.errors import InputError

from .documents import FeedFormat, Item
from .http_fetcher import HttpFetcher, Page

MAX_PAGES = 100

# Takes a document's name, its bytes and its format if that is known, and returns its format and its items.
ReadDocument = Callable[[str, bytes, FeedFormat | None], tuple[FeedFormat, list[Item]]]


class PagedFeed:
    """A feed on the web. It keeps the pages of its last whole reading, so that unchanged ones are not sent again."""

    def __init__(self, fetcher: HttpFetcher, read_document: ReadDocument, max_bytes: int) -> None:
        """`max_bytes` is the limit for all the pages together."""
        self._fetcher = fetcher
        self._read_document = read_document
        self._max_bytes = max_bytes
        self._last_pages: dict[httpx.URL, Page] = {}

    def read(self) -> tuple[FeedFormat, list[Item]]:
        """Return the format of the first page, and the items of all. If one page fails, the whole reading does."""
        pages: dict[httpx.URL, Page] = {}
        items: list[Item] = []
        feed_format = None
        url = self._fetcher.url
        for number in range(1, MAX_PAGES + 1):
            name = self._fetcher.name if number == 1 else f"{self._fetcher.name}, page {number}"
            page = self._fetcher.fetch(url, name, self._last_pages.get(url))
            pages[url] = page
            if sum(len(page.data) for page in pages.values()) > self._max_bytes:
                raise too_large(f"{self._fetcher.name}, with all its pages,", self._max_bytes)
            feed_format, page_items = self._read_document(name, page.data, feed_format)
            items += page_items if number == 1 else [_on_page(item, number) for item in page_items]

            link = next((item.next_page for item in page_items if item.next_page), page.next_link)
            if not link:
                self._last_pages = {url: page for url, page in pages.items() if page.conditional_headers}
                return feed_format, items
            url = self._fetcher.resolve(link, page.url)
            if url in pages:
                raise InputError(f"{name} leads back to a page that was read already.")
        raise InputError(
            f"{self._fetcher.name} has more than {MAX_PAGES} pages, which is the limit. Ask for larger ones."
        )


def _on_page(item: Item, number: int) -> Item:
    return item._replace(where=f"page {number}, {item.where}") if item.where else item
