# Instance a has each fault. Instance b comes near it, and must stay quiet.
# ALERTS is compared, so that a summary can be reworded freely.
rule_files: [../alerts.yml]
evaluation_interval: 1m

tests:
  - name: PotluckDown
    interval: 1m
    input_series:
      - {series: 'up{job="potluck",instance="a"}', values: 1 0x5}
      - {series: 'up{job="potluck",instance="b"}', values: 1 1 1 1 0 1}
      - {series: 'up{job="other",instance="c"}', values: 0x6}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: [{labels: '{alertname="PotluckDown",instance="a",severity="critical"}', value: 1}]

  - name: PotluckReloadFailed
    interval: 1m
    input_series:
      - {series: 'potluck_config_last_reload_successful{job="potluck",instance="a"}', values: 1 0x8}
      - {series: 'potluck_config_last_reload_successful{job="potluck",instance="b"}', values: 1 1 1 1 1 0x4}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 7m
        exp_samples: [{labels: '{alertname="PotluckReloadFailed",instance="a",severity="warning"}', value: 1}]

  - name: PotluckPanicked
    interval: 1m
    input_series:
      - {series: 'potluck_panics_total{job="potluck",instance="a"}', values: 0 0 1x4}
      - {series: 'potluck_panics_total{job="potluck",instance="b"}', values: 3x6}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{alertname="PotluckPanicked",instance="a",severity="warning"}', value: 1}]

  - name: PotluckRejectingConnections
    interval: 1m
    input_series:
      - {series: 'potluck_rejected_connections_total{job="potluck",instance="a"}', values: 0+5x9}
      - {series: 'potluck_rejected_connections_total{job="potluck",instance="b"}', values: 0x5 40x4}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{alertname="PotluckRejectingConnections",instance="a",severity="critical"}', value: 1}]

  - name: PotluckShortOfDescriptors
    interval: 1m
    input_series:
      - {series: 'process_open_fds{job="potluck",instance="a"}', values: 95x7}
      - {series: 'process_open_fds{job="potluck",instance="b"}', values: 85x7}
      - {series: 'process_max_fds{job="potluck",instance="a"}', values: 100x7}
      - {series: 'process_max_fds{job="potluck",instance="b"}', values: 100x7}
      - {series: 'potluck_memory_bytes{job="potluck",instance="a"}', values: 1x7}
      - {series: 'potluck_memory_bytes{job="potluck",instance="b"}', values: 1x7}
      - {series: 'process_open_fds{job="other",instance="c"}', values: 99x7}
      - {series: 'process_max_fds{job="other",instance="c"}', values: 100x7}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{alertname="PotluckShortOfDescriptors",instance="a",severity="warning"}', value: 1}]

  - name: PotluckAuthenticationFailing
    interval: 1m
    input_series:
      - {series: 'potluck_failed_auths_total{job="potluck",instance="a"}', values: 0+30x16}
      - {series: 'potluck_failed_auths_total{job="potluck",instance="b"}', values: 0+1x16}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{alertname="PotluckAuthenticationFailing",instance="a",severity="warning"}', value: 1}]

  - name: PotluckEvictingUnderQuota
    interval: 1m
    input_series:
      - {series: 'potluck_slab_evictions_total{job="potluck",instance="a"}', values: 0+1x21}
      - {series: 'potluck_slab_evictions_total{job="potluck",instance="b"}', values: 0x17 9x4}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: [{labels: '{alertname="PotluckEvictingUnderQuota",instance="a",severity="warning"}', value: 1}]

  - name: PotluckHitRatioUnreachable
    interval: 1m
    input_series:
      - {series: 'potluck_target_unreachable{job="potluck",instance="a",proxy="web"}', values: 1x36}
      - {series: 'potluck_target_unreachable{job="potluck",instance="b",proxy="web"}', values: 1x15 0 1x20}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 35m
        exp_samples: [{labels: '{alertname="PotluckHitRatioUnreachable",instance="a",severity="warning"}', value: 1}]

  - name: PotluckLambdaFailing
    interval: 1m
    input_series:
      - {series: 'potluck_lambda_failed_invocations_total{job="potluck",instance="a"}', values: 0+1x6 6x10}
      - {series: 'potluck_lambda_failed_invocations_total{job="potluck",instance="b"}', values: 0x12 2x4}
      - {series: 'potluck_lambda_throttles_total{job="potluck",instance="a"}', values: 0x6 1+1x10}
      - {series: 'potluck_lambda_throttles_total{job="potluck",instance="b"}', values: 0x16}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{alertname="PotluckLambdaFailing",instance="a",severity="critical"}', value: 1}]

  - name: PotluckLargeValuesLost
    interval: 1m
    input_series:
      - {series: 'potluck_lambda_lost_objects_total{job="potluck",instance="a"}', values: 0x20 1x5}
      - {series: 'potluck_lambda_lost_objects_total{job="potluck",instance="b"}', values: 0 2x25}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples: [{labels: '{alertname="PotluckLargeValuesLost",instance="a",severity="warning"}', value: 1}]

  - name: PotluckRepairLagging
    interval: 1m
    input_series:
      - {series: 'potluck_lambda_degraded_objects{job="potluck",instance="a"}', values: 2x36}
      - {series: 'potluck_lambda_degraded_objects{job="potluck",instance="b"}', values: 2x15 0 2x20}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 35m
        exp_samples: [{labels: '{alertname="PotluckRepairLagging",instance="a",severity="warning"}', value: 1}]

  - name: PotluckLambdaBillHigh
    interval: 1m
    input_series:
      - {series: 'potluck_lambda_estimated_dollars_total{job="potluck",instance="a",purpose="serving"}', values: 0+0.005x81}
      - {series: 'potluck_lambda_estimated_dollars_total{job="potluck",instance="b",purpose="serving"}', values: 0+0.005x81}
      - {series: 'potluck_lambda_estimated_dollars_total{job="potluck",instance="a",purpose="backup"}', values: 0+0.005x81}
      - {series: 'potluck_lambda_estimated_dollars_total{job="potluck",instance="b",purpose="backup"}', values: 0+0.001x81}
    promql_expr_test:
      - expr: count by (alertname, instance, severity) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples: [{labels: '{alertname="PotluckLambdaBillHigh",instance="a",severity="warning"}', value: 1}]
