"""Run a file of 8-bit samples through the Receiver block, and print the observation table.

`front_end.py` measures this program beside the peers.
"""

import argparse

from gnuradio import gr, leonav

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--rate", type=float)
    parser.add_argument("--center", type=float)
    parser.add_argument("path")
    options = parser.parse_args()
    source = leonav.recording_source(options.path, options.rate, options.center, "ci8")
    receiver, sink = leonav.receiver(tle="none"), leonav.table_sink("/dev/stdout")
    top = gr.top_block()
    top.connect(source, receiver)
    top.msg_connect(receiver, "observations", sink, "in")
    top.run()
