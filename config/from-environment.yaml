# yaml-language-server: $schema=plant.schema.json
#
# One file for several cabinets: what differs comes from environment variables, each with a
# default after ":-".
version: 1

server:
  name: ${CABINET:-opcbridge}
  endpoint: opc.tcp://0.0.0.0:${OPCUA_PORT:-4840}
  state: ${STATE_FOLDER:-./state}

lines:
  Line1:
    port: ${SERIAL_PORT:-/dev/ttyUSB0}
    baudrate: ${BAUDRATE:-9600}
    devices:
      Oven1:
        profile: akros
        unit_id: ${UNIT_ID:-1}
        limits:
          Loop1.Setpoint: [0, "${MAX_TEMPERATURE:-200}"]   # quotes are needed inside [...]
