groups:
  - name: jamroute
    rules:
      - alert: JamrouteSlowSolves
        expr: >-
          histogram_quantile(0.99, sum by (le, job) (rate(jamroute_solve_seconds_bucket{kind="best"}[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One best route in a hundred takes over 100 ms, on the workers or on the gateways.
          action: Check that each process has a core to itself, and whether callers have begun to send avoid.

      - alert: JamrouteAgeingQueue
        expr: >-
          histogram_quantile(0.95, sum by (le) (rate(jamroute_queue_wait_seconds_bucket[5m]))) > 1
          or max(min_over_time(jamroute_queue_depth[5m])) > 1000
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Requests wait over a second, or the queue does not drain.
          action: Add workers. If they are idle, run jamroute status and check that the queue is not suspended.

      - alert: JamrouteStaleTraffic
        expr: >-
          max(jamroute_traffic_lag_seconds) > 10
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A worker is over 10 s behind the reports, and answers nothing meanwhile.
          action: Find the producer that is flooding the log, and slow it. More workers do not help.

      - alert: JamrouteSilentFeed
        expr: >-
          (max(jamroute_feed_last_good_poll_age_seconds) > 600 or sum(increase(jamroute_reports_total[15m])) == 0)
          unless on () jamroute_feed_state{state="ok"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No feed is well, and one has had no good poll for 10 minutes, or no report has come for 15.
          action: Read the producer's log, and check its URL and key. Routes are falling back to the map's speeds.

      - alert: JamrouteUnwellFeed
        expr: >-
          max by (feed) (jamroute_feed_state{state="ok"}) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} is failing, or answers with old data.
          action: jamroute status shows which, and why. Check the feed's URL and key, or tell its publisher.

      - alert: JamrouteStoppedFeed
        expr: >-
          max by (feed) (max_over_time(jamroute_feed_state[6h])) unless on (feed) jamroute_feed_state
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} was polled within the last 6 hours, and its poller is gone.
          action: Read the poller's log, and start it again. If the feed was removed on purpose, silence this.

      - alert: JamrouteNoWorkers
        expr: >-
          absent(up{job="jamroute-worker"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker is up.
          action: Read the workers' logs. They exit at the start if Redis is unreachable or refuses the password.

      # A program that dies leaves DNS, and Prometheus then has no `up` for it at all. Not everyone runs these two.
      - alert: JamrouteStoppedProgram
        expr: >-
          max by (job) (max_over_time(up{job=~"jamroute-(gateway|learner)"}[6h])) == 1 unless on (job) up == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No process of {{ $labels.job }} is up, though one was within the last 6 hours.
          action: Read its log, and start it again. If it was stopped on purpose, silence this.

      - alert: JamrouteRejectedReports
        expr: >-
          max(rate(jamroute_reports_total{outcome="rejected"}[10m]))
          / max(sum by (instance) (rate(jamroute_reports_total[10m]))) > 0.2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over a fifth of the reports are rejected.
          action: jamroute status shows the reasons. Usually the feed covers another area, or another version of the map.

      - alert: JamrouteDifferentMaps
        expr: >-
          count(count by (version) (jamroute_map_info)) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Workers are on different maps.
          action: Check that all use the same Redis, and read the log of the odd one. Restarting it is safe.

      - alert: JamrouteUntrueArrivals
        expr: >-
          abs(histogram_quantile(0.5, sum by (le) (rate(jamroute_eta_ratio_bucket[1h]))) - 1) > 0.15
          and sum(increase(jamroute_eta_ratio_count[1h])) >= 30
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The median trip of the last hour took over 15% more, or less, than was promised.
          action: Check that typical speeds are loaded and that the learner runs. Stops that are not sent as stay_s also count as driving.

      - alert: JamrouteStalledLearner
        expr: >-
          min(jamroute_learner_last_success_age_seconds) > 600
          or max(up{job="jamroute-learner"}) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No learner has read the couriers' positions for 10 minutes.
          action: Read its log. The typical speeds stay as they are, but jams that only couriers see go unreported.
