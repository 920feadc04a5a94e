"""What `docker run -p --read-only` does, for buildah: isolate.py ROOT FD:PORT... -- COMMAND...

Run it in new mount and network namespaces. Each FD is a listening socket from outside.
"""

import fcntl
import socket
import struct
import subprocess
import sys
import threading
from contextlib import suppress

_SET_FLAGS, _UP = 0x8914, 1
# As with a mapped port, a server that listens on 127.0.0.1 alone is not reached.
_INSIDE = "127.0.0.2"


def in_background(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()


def copy(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def forward(listener, port):
    while True:
        outer, _ = listener.accept()
        try:
            inner = socket.create_connection((_INSIDE, port))
        except OSError:
            outer.close()
        else:
            in_background(copy, outer, inner)
            in_background(copy, inner, outer)


def main(root, *words):
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    subprocess.run(["mount", "--bind", "-o", "ro", root, root], check=True)
    # buildah keeps a file of its own there. Only root may write it.
    subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=755", "run", f"{root}/run"], check=True)
    split = words.index("--")
    for mapping in words[:split]:
        descriptor, port = map(int, mapping.split(":"))
        in_background(forward, socket.socket(fileno=descriptor), port)
    return subprocess.call(words[split + 1 :])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
