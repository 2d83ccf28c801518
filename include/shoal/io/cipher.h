// A layer between a connection's bytes and its socket: TLS.
#pragma once

#include <string_view>

#include "shoal/base/chain.h"

namespace shoal::io {

// It works on memory alone, so it suits both back ends, and may move between threads with its connection.
class Cipher {
 public:
  virtual ~Cipher() = default;

  // Takes bytes from the socket and hands on the plain text in them. Returns false once the peer has closed
  // the session or broken it; an alert may still be waiting to be sent.
  virtual bool decrypt(std::string_view wire, FunctionRef<void(std::string_view)> plain) = 0;
  // Appends to `wire` whatever must be sent: its own records, and as much of `plain` as it can take yet,
  // which it removes. With `closing`, and once `plain` is empty, it also ends the session.
  virtual void encrypt(Chain& plain, Chain& wire, bool closing) = 0;
};

}  // namespace shoal::io
