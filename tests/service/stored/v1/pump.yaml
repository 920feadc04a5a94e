version: 1
name: pump
variables:
  Flow: {address: 0, type: uint16}
  Go: {address: 1, type: uint16, access: w}
  Speed: {address: 4, type: uint16, access: rw, stored: true}
methods:
  Flush:
    steps:
      - write: {Go: 2}
