access_sources = files(
  'access_control.cpp',
  'account.cpp',
  'accounts.cpp',
  'command_rules.cpp',
  'commands.cpp',
  'denial_log.cpp',
  'password.cpp',
  'selector.cpp',
)
