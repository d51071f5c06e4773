blueprint:
  name: "mppwatch: notify when the solar modules need attention"
  description: >-
    Sends one notification for each cause, with what to check. Channels that stop together are one
    cause. Snow and shade send nothing. A restart repeats nothing, and a cause that came while Home
    Assistant was off is sent when it starts. Make one automation for each mppwatch device.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    attention:
      name: System
      description: The "needs attention" entity of the mppwatch device.
      selector:
        entity:
          filter:
            integration: mqtt
            domain: binary_sensor
            device_class: problem
    notify:
      name: Notify with
      description: >-
        A notify action, such as notify.mobile_app_my_phone, or a notify entity, such as a group.
        notify.notify is the first action that Home Assistant finds.
        notify.persistent_notification shows it in Home Assistant itself.
      default: notify.notify
      selector:
        text:
    gather:
      name: Wait for other channels
      description: How long to wait, so that one notification can name all channels of a cause.
      default: {minutes: 1}
      selector:
        duration:
    silence:
      name: Report a silent device after
      description: How long the device may be unavailable before you are told.
      default: {hours: 1}
      selector:
        duration:

mode: queued
max_exceeded: silent

variables:
  chosen: !input attention
  notifier: !input notify
  system: "{{ device_attr(chosen, 'name_by_user') or device_attr(chosen, 'name') }}"
  # None while the device is unavailable. It is looked up on the device, so that choosing one of
  # its flags by mistake loses nothing.
  causes_at_trigger: &causes >-
    {{ device_entities(device_id(chosen)) | map('state_attr', 'causes') | reject('none')
       | first | default(none) }}
  # The device gathers what rises within this time. So a cause whose first channel has recovered
  # begins this much later at most, and is not new.
  together_s: 64800

triggers:
  - trigger: state # also when only the attribute `causes` changes
    entity_id: !input attention
  - trigger: homeassistant
    event: start
  - trigger: time_pattern # tries again after a notification has failed
    hours: /1
  - trigger: state
    id: silent
    entity_id: !input attention
    to: unavailable
    for: !input silence

actions:
  - if:
      - condition: trigger
        id: silent
    then:
      - variables:
          title: "{{ system }}: mppwatch is silent"
          message: >-
            The device sends nothing, so a fault would not be seen. Check its power, its network
            and the MQTT broker.
      - &send
        choose:
          # Home Assistant would skip it without an error, and the cause would count as sent.
          - conditions: "{{ is_state(notifier, 'unavailable') }}"
            sequence:
              - stop: The notify entity is unavailable.
                error: true
          - conditions: "{{ notifier in states.notify | map(attribute='entity_id') }}"
            sequence:
              - action: notify.send_message
                target:
                  entity_id: "{{ notifier }}"
                data:
                  title: "{{ title }}"
                  # The title names the channels, and an entity without feature 1 drops it.
                  message: >-
                    {{ message if state_attr(notifier, 'supported_features') | int(0) is odd
                       else title ~ '. ' ~ message }}
        default:
          - action: !input notify
            data:
              title: "{{ title }}"
              message: "{{ message }}"
      - stop: The device is silent.

  - delay: !input gather
  - variables:
      causes_now: *causes
      # The device may have died during the wait. What it said before still counts.
      causes: "{{ causes_at_trigger if causes_now is none else causes_now }}"
  - condition: template
    value_template: "{{ causes is not none }}"
  - variables:
      # The device's "notified" entity holds, for each flag that is up, when its latest notified
      # cause began. It is JSON, in Unix seconds; 0 stands for a device without a clock.
      memory: >-
        {{ device_entities(device_id(chosen)) | select('match', 'text') | first
           | default('text.disabled') }}
  # After a restart its value may come from the broker later than the causes. A new one has none.
  - wait_template: "{{ has_value(memory) }}"
    timeout: 20
  - variables:
      told: "{{ states(memory) | from_json if states(memory).startswith('{') else {} }}"

  - repeat:
      for_each: "{{ causes }}"
      sequence:
        - condition: template
          value_template: >-
            {{ repeat.item.flag not in told
               or as_timestamp(repeat.item.since, 0) > told[repeat.item.flag] + together_s }}
        - variables:
            title: >-
              {{ system }}: {{ repeat.item.flag | replace('_', ' ') }}
              on {{ repeat.item.channels | join(', ') }}
            message: "{{ repeat.item.message }}"
        - *send

  - variables:
      latest: >-
        {% set latest = namespace(by_flag=told if causes_now is none else {}) %}
        {# The causes come worst first, and the latest of each flag is the one to remember. #}
        {% for cause in causes | selectattr('since', 'none') | list
                        + causes | selectattr('since') | sort(attribute='since') %}
          {% set since = as_timestamp(cause.since, 0) | int %}
          {% set known = told.get(cause.flag, 0) %}
          {% set kept = since if since > known + together_s else known %}
          {% set latest.by_flag = dict(latest.by_flag, **{cause.flag: kept}) %}
        {% endfor %}
        {{ latest.by_flag }}
  - condition: template
    value_template: "{{ latest != told or not has_value(memory) }}"
  - action: text.set_value
    target:
      entity_id: "{{ memory }}"
    data:
      value: "{{ latest | to_json }}"
