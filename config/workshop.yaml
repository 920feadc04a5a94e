# yaml-language-server: $schema=plant.schema.json
#
# Three lines: a USB adapter, a serial device server, and a Modbus TCP gateway.
version: 1

server:
  name: Heat treatment
  http: 127.0.0.1:8080
  security:
    anonymous: viewer           # a trusted client may read without a user name

lines:
  Ovens:
    port: /dev/serial/by-id/usb-FTDI_USB-RS485_Cable-if00-port0
    baudrate: 9600
    parity: none
    stopbits: 1
    devices:
      Oven1: &oven
        profile: jumo-dicon-1001
        unit_id: 1
        description: Hardening oven
        poll: 500ms
        timezone: Europe/Paris  # of the instrument's clock
        limits:
          Loop1.Setpoint: [0, 950]    # binds program segments and the remote setpoint too
        history: [Loop1.ProcessValue, Loop1.Output]
      Oven2:
        <<: *oven               # as Oven1, except for what follows
        unit_id: 2
        description: Tempering oven
        limits:
          Loop1.Setpoint: [0, 450]

  Water:
    port: rtu+tcp://192.0.2.10:4001   # set the baud rate and parity in the device server too
    timeout: 1s
    devices:
      Dosing:
        profile: prominent-dacb
        unit_id: 10
        triggers: true          # methods as tags, for a SCADA that cannot call

  Scales:
    port: tcp://192.0.2.11:502
    devices:
      Scale1:
        profile: enerdis-ca2150
        unit_id: 1
        poll: 200ms
