// Who may do what.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "shoal/commands/call.h"

namespace shoal {

inline constexpr std::string_view kWrongPassword =
    "WRONGPASS invalid username-password pair or user is disabled.";

// A service. Sessions that are `unrestricted` never come to it for a check. This base class knows one user,
// "default", who needs no password; the access layer overrides it.
class Authority {
 public:
  virtual ~Authority() = default;

  // Gives a new or reset session the default user, authenticated if that needs no password.
  virtual void greet(Session& /*session*/) {}
  // Logs in the session of `call`, which is an AUTH or a HELLO, or fails with kWrongPassword.
  virtual void authenticate(Call& call, std::string_view user, std::string_view password);
  // The NOPERM error for an authenticated session, if there is one.
  virtual std::optional<std::string> refusal(const Session& /*session*/, const Command& /*command*/,
                                             Words /*words*/, Caller /*caller*/) {
    return std::nullopt;
  }
  // The same judgement, but one that leaves no trace in ACL LOG.
  virtual bool permits(const Session& /*session*/, const Command& /*command*/, Words /*words*/) const {
    return true;
  }
  // For a command that finds its keys only as it runs, as SORT does with a pattern.
  virtual bool may_read_any_key(const Session& /*session*/, const Command& /*command*/) const { return true; }
  virtual bool has_user(std::string_view name) const { return name == "default"; }
};

bool may_read_any_key(const Call& call);

}  // namespace shoal
