#!/bin/sh
if [ $# -gt 0 ]; then
    exec opcbridge "$@"
fi
cat <<'END'
opcbridge is an OPC UA server for serial Modbus RTU instruments.

Try it with simulated instruments, at opc.tcp://localhost:4840 and http://localhost:8080:

    docker run --rm -p 127.0.0.1:4840:4840 -p 127.0.0.1:8080:8080 opcbridge demo

Serve a plant:

    docker run -d --name opcbridge --restart unless-stopped --stop-timeout 90 \
        --read-only --tmpfs /tmp -p 4840:4840 --device /dev/ttyUSB0 \
        -v "$PWD/plant.yaml:/etc/opcbridge/plant.yaml:ro" -v opcbridge:/var/lib/opcbridge \
        opcbridge run plant.yaml

List the other commands:

    docker run --rm opcbridge --help
END
