"""`jamroute feed --check`, and a city's own format, from the command line."""

import json

from tests.cluster import run
from tests.producer.test_feed_formats import AB

CONFIG = """
[[feed]]
name = "town/hall"
path = "works.json"

[feed.format]
records = "works"
geometry = "shape"
direction = "both"
effect = [{ when = "kind == 'closure'", closed = true }]

[[feed]]
name = "lost"
path = "none.json"
"""


def test_each_feed_of_a_file_is_checked_on_a_map_file_though_one_cannot_be_read(town, tmp_path):
    works = [{"kind": "closure", "shape": AB}, {"kind": "closure", "shape": [[50, 50], [50.01, 50]]}]
    (tmp_path / "works.json").write_text(json.dumps({"works": [*works, {"kind": "party", "shape": AB}]}))
    (tmp_path / "feeds.toml").write_text(CONFIG)
    (tmp_path / "town.osm").write_text(town.osm)
    done = run("feed", "--config", "feeds.toml", "--check", "--map", "town.osm", cwd=tmp_path)
    assert "3 read, 1 applied, 1 rejected, 1 skipped. Nothing was sent." in done.stdout
    assert (done.returncode, "Not checked: lost." in done.stderr) == (1, True)
    assert (tmp_path / "town_hall-check.html").exists()


def test_a_check_on_the_published_map_sends_nothing(service, tmp_path):
    report = json.dumps({"line": AB, "closed": True})
    entries = service.redis.xlen("jamroute:traffic")
    done = service.run("feed", "-", "--check", "--draw", tmp_path / "seen.geojson", input=report)
    assert "1 applied" in done.stdout
    features = json.loads((tmp_path / "seen.geojson").read_text())["features"]
    assert {feature["properties"]["shows"] for feature in features} == {"given", "marked"}
    assert service.redis.xlen("jamroute:traffic") == entries
