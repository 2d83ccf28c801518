// Who may do what.
#include "shoal/commands/authority.h"

#include "shoal/commands/session.h"

namespace shoal {

void Authority::authenticate(Call& /*call*/, std::string_view user, std::string_view /*password*/) {
  if (user != "default") fail(kWrongPassword);
}

bool may_read_any_key(const Call& call) {
  return call.session->unrestricted ||
         call.services.get<Authority>().may_read_any_key(*call.session, *call.command);
}

}  // namespace shoal
