# Debian 12: apt-get install gcc make pkg-config libzmq3-dev libmsgpack-dev
# Later versions of the C library are called msgpack-c.
LIBRARIES := libzmq $(shell pkg-config --exists msgpack-c && echo msgpack-c || echo msgpack)
CFLAGS ?= -O2
OUTPUT ?= payload

$(OUTPUT): payload.c
	$(CC) -std=c99 -Wall -Wextra $(CFLAGS) -o $@ $< $(shell pkg-config --cflags --libs $(LIBRARIES))
