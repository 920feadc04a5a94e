version: 1
server:
  endpoint: opc.tcp://127.0.0.1:0
  security: {allow_insecure: true}
write_budget: {burst: 2, per_day: 0}
history: {max_age: 36500d}
lines:
  Line1:
    port: ${PUMP_PORT}
    timeout: 5s
    devices:
      Pump1: {profile: ./pump.yaml, unit_id: 1, poll: 50ms, triggers: true, history: [Flow]}
