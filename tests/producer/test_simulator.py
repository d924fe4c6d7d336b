"""Generated jams."""

from jamroute.simulation.jams import Jams
from tests.cluster import wait_for


def test_a_jam_grows_moves_and_clears(maze):
    jams, extents = Jams(maze.roads, 1, seed=3), []
    while len(extents) < 2 or len(extents[-1]) > 1 or max(map(len, extents)) == 1:
        extents.append([(r["from"], r["to"]) for r in jams.step(ttl_s=30) if "clear" not in r])
    longest = max(extents, key=len)
    assert len(extents[0]) < len(longest) > 5
    assert extents[-1][0] != extents[0][0]
    assert [report.get("clear") for report in jams.clear_all()] == [True]


def test_simulate_sends_reports_that_fit_and_takes_them_back(service, maze):
    service.publish(maze)
    trip = {"node": "0.0"}, {"node": "44.44"}
    simulator = service.spawn("simulate", "--jams", 400, "--every", 0.05, "--seed", 1)
    free = maze.route(*trip).routes
    wait_for(lambda: service.client.route_many([trip])[0].to_dict().get("routes", [{}])[0] != free[0].to_dict())
    simulator.terminate()
    assert simulator.wait(30) == 0
    assert service.client.route(*trip).routes == free
    assert service.client.status().rejected == 0
