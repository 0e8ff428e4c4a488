# Prometheus alert rules for Potluck. PotluckDown expects the scrape job to be named potluck.
groups:
  - name: potluck
    rules:
      - alert: PotluckDown
        expr: up{job="potluck"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: PotluckReloadFailed
        expr: potluck_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its configuration file, and runs on the one before. Its log says why."

      - alert: PotluckPanicked
        expr: increase(potluck_panics_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A bug closed a connection on {{ $labels.instance }}. Its log has the stack."

      - alert: PotluckRejectingConnections
        expr: rate(potluck_rejected_connections_total[2m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} turns clients away. Raise max_connections, or find who leaks them."

      - alert: PotluckShortOfDescriptors
        # The join keeps out every other program that exports these two.
        expr: process_open_fds / process_max_fds > 0.9 and on (job, instance) potluck_memory_bytes
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has used over 90% of its file descriptors."

      - alert: PotluckAuthenticationFailing
        expr: rate(potluck_failed_auths_total[2m]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Clients of {{ $labels.instance }} keep giving a wrong password."

      - alert: PotluckEvictingUnderQuota
        expr: rate(potluck_slab_evictions_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is short of pages, so proxies under their quotas can lose objects. Raise memory or lower partitions."

      - alert: PotluckHitRatioUnreachable
        expr: potluck_target_unreachable == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "No quota up to max_quota gives {{ $labels.proxy }} its hit ratio on {{ $labels.instance }}."

      - alert: PotluckLambdaFailing
        expr: rate(potluck_lambda_failed_invocations_total[2m]) + rate(potluck_lambda_throttles_total[2m]) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The Lambda platform keeps failing or throttling the invocations of {{ $labels.instance }}."

      - alert: PotluckLargeValuesLost
        expr: increase(potluck_lambda_lost_objects_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} lost large values. Add parity_shards, or shorten backup_interval."

      - alert: PotluckRepairLagging
        expr: potluck_lambda_degraded_objects > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Large values on {{ $labels.instance }} have lacked shards for half an hour."

      - alert: PotluckLambdaBillHigh
        # Dollars a day, at the last hour's pace. Put your own budget here.
        expr: sum without (purpose) (rate(potluck_lambda_estimated_dollars_total[1h])) * 86400 > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The Lambda tier of {{ $labels.instance }} is spending {{ $value | printf "%.0f" }} dollars a day.'
