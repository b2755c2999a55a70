"""The floor under any Python service on this bus: it reads everything and answers every third detection."""

import argparse
import itertools

import zmq

parser = argparse.ArgumentParser()
parser.add_argument("--input")
parser.add_argument("--output")
arguments, _ = parser.parse_known_args()

context = zmq.Context()
incoming, outgoing = context.socket(zmq.SUB), context.socket(zmq.XPUB)
outgoing.set(zmq.SNDHWM, 0)
outgoing.bind(arguments.output)
outgoing.recv()  # a subscriber
outgoing.send_multipart([b"status", b""])
incoming.subscribe(b"nav")
incoming.subscribe(b"toa")
incoming.connect(arguments.input)

answers = itertools.cycle([False, False, True])
while True:
    frames = incoming.recv_multipart()
    if frames[0] == b"toa" and next(answers):
        outgoing.send_multipart([b"fix", frames[1]])
