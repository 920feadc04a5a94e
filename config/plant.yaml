# yaml-language-server: $schema=plant.schema.json
#
# A starting point: one instrument on one serial line. Change the port, the profile and the
# unit id, then:
#   opcbridge check plant.yaml
#   opcbridge run plant.yaml
# docs/plant-file.md lists every key.
version: 1

server:
  endpoint: opc.tcp://0.0.0.0:4840
  state: ./state                # certificates, users, wear counts, audit log, history
  # http: 127.0.0.1:8080        # a status page
  # With no `security` section, a client needs encryption, a trusted certificate and a user
  # name: see docs/security.md.

lines:
  Line1:
    port: /dev/ttyUSB0          # `opcbridge scan` lists names that survive a restart
    baudrate: 9600
    parity: none                # none, even or odd
    stopbits: 1
    devices:
      Oven1:
        profile: jumo-dtron-304 # `opcbridge profiles` lists the others
        unit_id: 1
        poll: 1s
        # limits: {Loop1.Setpoint: [0, 450]}
        # history: [Loop1.ProcessValue]
