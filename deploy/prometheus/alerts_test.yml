# For `promtool test rules`. Each case names all the alerts that fire after half an hour of it.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: All is well
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_solve_seconds_bucket{kind="best", le="0.01"}', values: 0+60x40}
      - {series: 'jamroute_solve_seconds_bucket{kind="best", le="2.5"}', values: 0+60x40}
      - {series: 'jamroute_solve_seconds_bucket{kind="best", le="+Inf"}', values: 0+60x40}
      - {series: 'jamroute_queue_wait_seconds_bucket{le="0.01"}', values: 0+60x40}
      - {series: 'jamroute_queue_wait_seconds_bucket{le="2.5"}', values: 0+60x40}
      - {series: 'jamroute_queue_wait_seconds_bucket{le="+Inf"}', values: 0+60x40}
      - {series: 'jamroute_queue_depth', values: 3x40}
      - {series: 'jamroute_eta_ratio_bucket{le="0.9"}', values: 0+1x40}
      - {series: 'jamroute_eta_ratio_bucket{le="1.1"}', values: 0+9x40}
      - {series: 'jamroute_eta_ratio_bucket{le="+Inf"}', values: 0+10x40}
      - {series: 'jamroute_eta_ratio_count', values: 0+10x40}
      - {series: 'jamroute_learner_last_success_age_seconds', values: 1x40}
      - {series: 'jamroute_traffic_lag_seconds', values: 0.1x40}
      - {series: 'jamroute_feed_last_good_poll_age_seconds', values: 30x40}
      - {series: 'jamroute_feed_state{feed="north", state="ok"}', values: 1x40}
      - {series: 'jamroute_feed_state{feed="north", state="failing"}', values: 0x40}
      - {series: 'jamroute_reports_total{outcome="applied"}', values: 0+100x40}
      - {series: 'jamroute_reports_total{outcome="rejected"}', values: 0+5x40}
      - {series: 'jamroute_map_info{instance="a", version="1"}', values: 1x40}
      - {series: 'jamroute_map_info{instance="b", version="1"}', values: 1x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: []

  - name: Slow solves
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_solve_seconds_bucket{kind="best", le="0.01"}', values: 0x40}
      - {series: 'jamroute_solve_seconds_bucket{kind="best", le="2.5"}', values: 0+60x40}
      - {series: 'jamroute_solve_seconds_bucket{kind="best", le="+Inf"}', values: 0+60x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteSlowSolves"}', value: 1}]

  - name: Long waits
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_queue_wait_seconds_bucket{le="0.01"}', values: 0x40}
      - {series: 'jamroute_queue_wait_seconds_bucket{le="2.5"}', values: 0+60x40}
      - {series: 'jamroute_queue_wait_seconds_bucket{le="+Inf"}', values: 0+60x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteAgeingQueue"}', value: 1}]

  - name: A queue that nobody takes from
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_queue_depth', values: 2000x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteAgeingQueue"}', value: 1}]

  - name: A worker behind the log
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_traffic_lag_seconds', values: 60x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteStaleTraffic"}', value: 1}]

  - name: Failing polls
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_feed_last_good_poll_age_seconds', values: 0+60x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteSilentFeed"}', value: 1}]

  - name: One feed of two is unwell
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_feed_state{feed="north", state="ok"}', values: 1x40}
      - {series: 'jamroute_feed_state{feed="south", state="ok"}', values: 0x40}
      - {series: 'jamroute_feed_last_good_poll_age_seconds', values: 0+60x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteUnwellFeed"}', value: 1}]

  - name: A poller is gone
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_feed_state{feed="north", state="ok"}', values: 1x10}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteStoppedFeed"}', value: 1}]

  - name: A feed that is polled hourly, and does not change
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_feed_state{feed="north", state="ok"}', values: 1x40}
      - {series: 'jamroute_feed_last_good_poll_age_seconds', values: 0+60x40}
      - {series: 'jamroute_reports_total{outcome="applied"}', values: 500x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: []

  - name: No reports
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_reports_total{outcome="applied"}', values: 500x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteSilentFeed"}', value: 1}]

  - name: Every worker down
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 0x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteNoWorkers"}', value: 1}]

  - name: Half rejected
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_reports_total{outcome="applied"}', values: 0+50x40}
      - {series: 'jamroute_reports_total{outcome="rejected"}', values: 0+50x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteRejectedReports"}', value: 1}]

  - name: Two maps
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_map_info{instance="a", version="1"}', values: 1x40}
      - {series: 'jamroute_map_info{instance="b", version="2"}', values: 1x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteDifferentMaps"}', value: 1}]

  - name: Slow gateways beside busy workers
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_solve_seconds_bucket{job="jamroute-worker", kind="best", le="0.01"}', values: 0+9000x40}
      - {series: 'jamroute_solve_seconds_bucket{job="jamroute-worker", kind="best", le="+Inf"}', values: 0+9000x40}
      - {series: 'jamroute_solve_seconds_bucket{job="jamroute-gateway", kind="best", le="0.01"}', values: 0x40}
      - {series: 'jamroute_solve_seconds_bucket{job="jamroute-gateway", kind="best", le="2.5"}', values: 0+60x40}
      - {series: 'jamroute_solve_seconds_bucket{job="jamroute-gateway", kind="best", le="+Inf"}', values: 0+60x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteSlowSolves"}', value: 1}]

  - name: Trips take a third longer than promised
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_eta_ratio_bucket{le="1.2"}', values: 0+1x40}
      - {series: 'jamroute_eta_ratio_bucket{le="1.5"}', values: 0+10x40}
      - {series: 'jamroute_eta_ratio_bucket{le="+Inf"}', values: 0+10x40}
      - {series: 'jamroute_eta_ratio_count', values: 0+10x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteUntrueArrivals"}', value: 1}]

  - name: A stalled learner
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'jamroute_learner_last_success_age_seconds', values: 0+60x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteStalledLearner"}', value: 1}]

  - name: The learner and every gateway leave DNS
    interval: 1m
    input_series:
      - {series: 'up{job="jamroute-worker", instance="a"}', values: 1x40}
      - {series: 'up{job="jamroute-gateway", instance="a"}', values: 1x5 stale}
      - {series: 'up{job="jamroute-gateway", instance="b"}', values: 1x20 stale}
      - {series: 'up{job="jamroute-learner", instance="a"}', values: 1x20 stale}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="JamrouteStoppedProgram"}', value: 2}]
