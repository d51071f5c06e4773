# For `promtool test rules`. Each series has one sample a minute.
rule_files:
  - ../../../deploy/prometheus/mppwatch.rules.yml

tests:
  - name: a flag alerts at once, stands through a restart of serve, and ends; notices never alert
    interval: 1m
    input_series:
      - series: 'mppwatch_flag{device="roof",channel="pv1",flag="no_output"}'
        values: 0x9 1x9 stale _x9 1x9 0x30
      - series: 'mppwatch_flag{device="roof",channel="pv2",flag="shading"}'
        values: 1x70
      - series: 'mppwatch_flag{device="roof",channel="pv3",flag="sensor"}'
        values: 1x70
      - series: 'mppwatch_flag{device="roof",channel="pv4",flag="snow"}'
        values: 1x70
      - series: 'mppwatch_flag{device="roof",channel="pv5",flag="reverse_current"}'
        values: 1x70
    alert_rule_test:
      - eval_time: 1m
        alertname: MppwatchReverseCurrent
        exp_alerts:
          - exp_labels: {severity: critical, device: roof, channel: pv5, flag: reverse_current}
            exp_annotations:
              summary: Current flows backwards through roof/pv5.
              description: >-
                That is a fire risk. Have an electrician check it today. Switching the inverter off
                does not stop it. Do not open a connector.
      - {eval_time: 9m, alertname: MppwatchFault}
      - eval_time: 10m
        alertname: MppwatchFault
        exp_alerts: &fault
          - exp_labels: {severity: critical, device: roof, channel: pv1, flag: no_output}
            exp_annotations:
              summary: roof/pv1 has the flag no_output.
              description: The page of mppwatch serve gives its size, and says what to check.
      - {eval_time: 28m, alertname: MppwatchFault, exp_alerts: *fault}
      - {eval_time: 60m, alertname: MppwatchFault}
      - eval_time: 10m
        alertname: MppwatchSensor
        exp_alerts:
          - exp_labels: {severity: warning, device: roof, channel: pv3, flag: sensor}
            exp_annotations:
              summary: The readings of roof/pv3 need a check.
              description: The page of mppwatch serve says what is wrong with them.

  - name: a dead device is one alert, and a lost broker is one alert
    interval: 1m
    input_series:
      - {series: 'mppwatch_broker_up{instance="a"}', values: 1x90}
      - {series: 'mppwatch_channel_up{instance="a",device="roof",channel="pv1"}', values: 0x90}
      - {series: 'mppwatch_channel_up{instance="a",device="roof",channel="pv2"}', values: 0x90}
      - {series: 'mppwatch_broker_up{instance="b"}', values: 0x90}
      - {series: 'mppwatch_channel_up{instance="b",device="shed",channel="pv1"}', values: 0x90}
    alert_rule_test:
      - {eval_time: 50m, alertname: MppwatchSilent}
      - eval_time: 70m
        alertname: MppwatchSilent
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, device: roof}
            exp_annotations:
              summary: roof has sent nothing for an hour.
              description: Check its power and its network.
      - eval_time: 70m
        alertname: MppwatchBlind
        exp_alerts:
          - exp_labels: {severity: warning, instance: b}
            exp_annotations:
              summary: No flag can be seen through b.
              description: Check that mppwatch serve runs, and that it reaches its broker.

  - name: a source that sleeps for a night is no alert, and one that stays dead is
    interval: 1m
    input_series:
      - {series: 'mppwatch_channel_up{device="roof",channel="pv1"}', values: 1x1500}
      - {series: 'mppwatch_device_problem{device="roof",channel="pv1"}', values: 1x960 0x300 1x240}
      - {series: 'mppwatch_channel_up{device="shed",channel="pv1"}', values: 1x1500}
      - {series: 'mppwatch_device_problem{device="shed",channel="pv1"}', values: 1x1500}
    alert_rule_test:
      - eval_time: 25h
        alertname: MppwatchDeviceProblem
        exp_alerts:
          - exp_labels: {severity: warning, device: shed}
            exp_annotations:
              summary: A source or the storage of shed has failed for a day.
              description: The page of mppwatch serve names the cause.

  - name: serve is down, or its disk is full
    interval: 1m
    input_series:
      - {series: 'up{job="mppwatch",instance="a"}', values: 0x90}
      - {series: 'up{job="other",instance="c"}', values: 0x90}
      - {series: 'mppwatch_history_up{instance="b"}', values: 0x90}
    alert_rule_test:
      - eval_time: 20m
        alertname: MppwatchBlind
        exp_alerts:
          - exp_labels: {severity: warning, job: mppwatch, instance: a}
            exp_annotations:
              summary: No flag can be seen through a.
              description: Check that mppwatch serve runs, and that it reaches its broker.
      - eval_time: 70m
        alertname: MppwatchNotRecording
        exp_alerts:
          - exp_labels: {severity: info, instance: b}
            exp_annotations:
              summary: b cannot save readings for its reports.
              description: Check that its disk has room, and that it may write to its folder.
