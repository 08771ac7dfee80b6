# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: flink_bridge_queue_oldest_age_seconds, values: 0+60x20 }
      - { series: flink_bridge_plugin_dropped_spans_total, values: 0x9 4x10 }
      - { series: flink_bridge_spans_rejected_total, values: 0x20 }
      - { series: flink_bridge_spans_backend_rejected_total, values: 0x20 }
    alert_rule_test:
      - { eval_time: 5m, alertname: FlinkBridgeExportStalled }
      - { eval_time: 5m, alertname: FlinkBridgeSpansLost }
      - eval_time: 6m
        alertname: FlinkBridgeExportStalled
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: 'Spans have waited for 6m 0s, and would be lost with the volume' }
      - eval_time: 12m
        alertname: FlinkBridgeSpansLost
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: 'Spans were dropped by the plugin, unusable, or rejected by the back end' }
