// Listening sockets, and what can be asked of a connected one.
#pragma once

#include <cstdint>
#include <string>

#include "shoal/base/descriptor.h"

namespace shoal::io {

// Both throw Error, and give a socket that does not block. If `optional`, an address that this machine lacks
// gives an empty descriptor instead.
Descriptor listen_on_tcp(const char* host, int port, int backlog, bool optional);
Descriptor listen_on_unix(const std::string& path, unsigned mode, int backlog);

struct Endpoint {
  // "127.0.0.1:6379", "[::1]:6379" or "/path:0".
  std::string text;
  // A loopback address or a Unix socket.
  bool local = false;
  bool unix_socket = false;
};

Endpoint peer_of(int socket);
Endpoint own_end_of(int socket);

// Sends without delay, and probes a peer that has been silent for `keepalive_seconds`, unless that is zero.
void tune_tcp(int socket, int keepalive_seconds);

// An eventfd, and the write that wakes whoever waits for it.
Descriptor make_wake_up();
void signal_wake_up(const Descriptor& wake_up);

}  // namespace shoal::io
