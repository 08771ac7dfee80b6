groups:
  - name: flink-otel-bridge
    rules:
      - alert: FlinkBridgeExportStalled
        expr: flink_bridge_queue_oldest_age_seconds > 300
        labels: { severity: warning }
        annotations:
          summary: Spans have waited for {{ $value | humanizeDuration }}, and would be lost with the volume
      - alert: FlinkBridgeRefusingSpans
        expr: increase(flink_bridge_requests_refused_total{code=~"401|503"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The bridge answers {{ $labels.code }} (401 is a wrong token, 503 a full queue or disk)
      - alert: FlinkBridgeSpansSetAside
        # A short throttle clears by itself, and the count drops to 0 for a moment at each new offer.
        expr: max_over_time(flink_bridge_spans_set_aside[2m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value }} spans were refused; mend the cause in the log, and they are sent within the hour'
      - alert: FlinkBridgeSpansLost
        expr: >-
          increase(flink_bridge_plugin_dropped_spans_total[15m])
          + increase(flink_bridge_spans_rejected_total[15m])
          + increase(flink_bridge_spans_backend_rejected_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: Spans were dropped by the plugin, unusable, or rejected by the back end
      - alert: FlinkBridgeDetailsMissing
        expr: >-
          sum without (state) (increase(flink_bridge_details_total{state!="complete"}[15m]))
          > 0.5 * sum without (state) (increase(flink_bridge_details_total[15m]))
        for: 15m
        labels: { severity: info }
        annotations:
          summary: Most traces lack details from Flink's REST API; flink.details.reason says why
