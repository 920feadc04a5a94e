version: 1

server:
  state: /var/lib/opcbridge
  http: 0.0.0.0:8080
  host_names: [cabinet1.plant.example]   # the host, as clients call it

lines:
  Line1:
    port: /host/dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A0000000-if00-port0
    devices:
      Scale1:
        profile: enerdis-ca2150
        unit_id: 1
