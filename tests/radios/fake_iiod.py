"""A Pluto's network server, as far as the real libiio needs it. It follows libiio 0.24's client."""

import socketserver
import threading
from contextlib import contextmanager

RECEIVER = "sampling_frequency", "rf_bandwidth", "gain_control_mode", "hardwaregain"
DOCTYPE = """<!DOCTYPE context [<!ELEMENT context (device)*>
<!ELEMENT device (channel|debug-attribute)*>
<!ELEMENT channel (scan-element?,attribute*)><!ELEMENT attribute EMPTY><!ELEMENT scan-element EMPTY>
<!ELEMENT debug-attribute EMPTY><!ATTLIST context name CDATA #REQUIRED>
<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED><!ATTLIST attribute name CDATA #REQUIRED>
<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED>
<!ATTLIST debug-attribute name CDATA #REQUIRED>
<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>]>"""
CHIP = f"""<device id="iio:device0" name="ad9361-phy">
<channel id="voltage0" type="input">
{"".join(f'<attribute name="{n}"/>' for n in RECEIVER)}</channel>
<channel id="altvoltage0" type="output"><attribute name="frequency"/></channel></device>"""
CONVERTER = """<device id="iio:device3" name="cf-ad9361-lpc">
<channel id="voltage0" type="input"><scan-element index="0" format="le:S12/16&gt;&gt;0"/>
<attribute name="sampling_frequency"/></channel>
<channel id="voltage1" type="input"><scan-element index="1" format="le:S12/16&gt;&gt;0"/></channel>
<debug-attribute name="direct_reg_access"/></device>"""
XML = f'<?xml version="1.0"?>{DOCTYPE}<context name="network">{CHIP}{CONVERTER}</context>'.encode()


class _Handler(socketserver.StreamRequestHandler):
    def _reply(self, data):
        self.wfile.write(b"%d\n%s\n" % (len(data), data))

    def handle(self):
        server = self.server
        for command, *words in filter(None, (line.decode().split() for line in self.rfile)):
            if command == "VERSION":
                self.wfile.write(b"0.24.v0.24  \n")
            elif command == "PRINT":
                self._reply(XML)
            elif command == "WRITE":
                name = words[-2] if words[0] == "iio:device0" else f"converter's {words[-2]}"
                server.settings[name] = value = self.rfile.read(int(words[-1])).decode().strip("\0")
                is_refused = name == "frequency" and int(value) < 325e6  # as an AD9363 does
                self.wfile.write(b"-22\n" if is_refused else f"{words[-1]}\n".encode())
            elif command == "READ":
                is_register = words[-1] == "direct_reg_access"
                self._reply(b"0x0\0" if is_register else f"{server.settings[words[-1]]}\0".encode())
            elif command == "READBUF":
                if len(data := server.samples.read(int(words[1]))) < int(words[1]):
                    server.samples.seek(0)
                    return  # the cable is pulled
                self.wfile.write(b"%d\n00000003\n%s" % (len(data), data))
            elif command == "EXIT":
                return
            else:
                self.wfile.write(b"0\n" if command in ("TIMEOUT", "OPEN", "CLOSE") else b"-22\n")


@contextmanager
def pluto(path):
    """Yield the server, whose `settings` are what was written to it."""
    with (
        socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler) as server,
        open(path, "rb") as file,
    ):
        server.settings, server.samples, server.daemon_threads = {}, file, True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()
