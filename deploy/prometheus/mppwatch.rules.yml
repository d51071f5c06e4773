# Alerts for the metrics of `mppwatch serve`. In Alertmanager, group them by alertname, device and
# flag: then channels that stop together give one notification.
groups:
  - name: mppwatch
    rules:
      # A flag is already confirmed, so there is no wait. The look back bridges a restart of serve.
      # The notices snow and shading have no alert.
      - alert: MppwatchReverseCurrent
        expr: max_over_time(mppwatch_flag{flag="reverse_current"}[15m]) == 1
        labels:
          severity: critical
        annotations:
          summary: "Current flows backwards through {{ $labels.device }}/{{ $labels.channel }}."
          description: >-
            That is a fire risk. Have an electrician check it today. Switching the inverter off
            does not stop it. Do not open a connector.

      - alert: MppwatchFault
        expr: >-
          max_over_time(mppwatch_flag{
          flag=~"crack|series_resistance|substring_loss|voltage_loss|current_loss|no_output|dropouts"
          }[15m]) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.device }}/{{ $labels.channel }} has the flag {{ $labels.flag }}."
          description: The page of mppwatch serve gives its size, and says what to check.

      - alert: MppwatchSensor
        expr: max_over_time(mppwatch_flag{flag="sensor"}[15m]) == 1
        labels:
          severity: warning
        annotations:
          summary: "The readings of {{ $labels.device }}/{{ $labels.channel }} need a check."
          description: The page of mppwatch serve says what is wrong with them.

      # Without its broker, serve hears no device. That is one cause, and has its own alert.
      - alert: MppwatchSilent
        expr: >-
          min by (job, instance, device) (mppwatch_channel_up) == 0
          and on (job, instance) mppwatch_broker_up == 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.device }} has sent nothing for an hour."
          description: Check its power and its network.

      # Many inverters stop answering at night, so the problem must last through a day.
      - alert: MppwatchDeviceProblem
        expr: >-
          max by (job, instance, device) (mppwatch_device_problem and mppwatch_channel_up == 1) == 1
        for: 24h
        labels:
          severity: warning
        annotations:
          summary: "A source or the storage of {{ $labels.device }} has failed for a day."
          description: The page of mppwatch serve names the cause.

      - alert: MppwatchBlind
        expr: mppwatch_broker_up == 0 or up{job="mppwatch"} == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "No flag can be seen through {{ $labels.instance }}."
          description: Check that mppwatch serve runs, and that it reaches its broker.

      - alert: MppwatchNotRecording
        expr: mppwatch_history_up == 0
        for: 1h
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.instance }} cannot save readings for its reports."
          description: Check that its disk has room, and that it may write to its folder.
