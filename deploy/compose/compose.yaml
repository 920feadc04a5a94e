# In this folder: edit plant/plant.yaml, then `docker compose up -d`.
services:
  opcbridge:
    image: opcbridge
    build: ../..
    command: [run, plant.yaml]
    restart: unless-stopped
    # Longer than the longest sequence: a stop lets a running one finish.
    stop_grace_period: 90s
    ports:
      - "4840:4840"
      - "127.0.0.1:8080:8080"
    volumes:
      # The folder, because a mounted file stays the old one when an editor replaces it.
      - ./plant:/etc/opcbridge:ro
      - state:/var/lib/opcbridge
      # `devices:` would copy a port's node once, and lose it at the first replug. This way the
      # container sees nodes and by-id links come and go, and may open those of the kinds below.
      - /dev:/host/dev:ro
    device_cgroup_rules:
      - "c 188:* rw" # ttyUSB
      - "c 166:* rw" # ttyACM
    # The group that owns the ports on the host: stat -c %g /dev/ttyUSB0
    group_add: ["${SERIAL_GID:-20}"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: local

volumes:
  state:
