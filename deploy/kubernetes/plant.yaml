version: 1

server:
  name: Cabinet 1
  state: /var/lib/opcbridge
  http: 0.0.0.0:8080   # the probes need it
  host_names: [cabinet1.plant.example, opcbridge-cabinet1]

lines:
  Line1:
    port: rtu+tcp://192.0.2.10:4001
    devices:
      Scale1:
        profile: enerdis-ca2150
        unit_id: 1
