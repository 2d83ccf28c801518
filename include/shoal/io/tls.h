// TLS through OpenSSL.
#pragma once

#include <memory>

#include "shoal/config/settings.h"
#include "shoal/io/cipher.h"

struct ssl_ctx_st;

namespace shoal::io {

// The certificates and options as they were when it was made. Its ciphers keep them alive.
class TlsContext {
 public:
  // Reads the files that the settings name. Throws Error with the setting at fault and the cause.
  explicit TlsContext(const Settings& settings);

  // The server's side of a new connection.
  std::unique_ptr<Cipher> make_cipher() const;

 private:
  std::shared_ptr<ssl_ctx_st> context_;
};

// Takes OpenSSL's reason for this thread's last failure.
std::string take_tls_error();

}  // namespace shoal::io
