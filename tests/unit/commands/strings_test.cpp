// What string and key commands do at exact moments, and at the limits of their settings.
#include <doctest/doctest.h>

#include <string>

#include "support/fixture.h"

namespace shoal {
namespace {

using test::Fixture;

TEST_CASE_FIXTURE(Fixture, "a key is readable in its last millisecond and not after") {
  run("SET k v PX 1500");
  CHECK(run("TTL k") == ":2\r\n");
  now += 1;
  CHECK(run("TTL k") == ":1\r\n");
  now += 1499;
  CHECK(run("PTTL k") == ":0\r\n");
  CHECK(run("GET k") == "$1\r\nv\r\n");
  now += 1;
  CHECK(run("KEYS *") == "*0\r\n");
  CHECK(run("GET k") == "$-1\r\n");
}

TEST_CASE_FIXTURE(Fixture, "an expiry at the present moment deletes the key at once") {
  run("SET k v");
  CHECK(run("PEXPIREAT k " + std::to_string(now + 1)) == ":1\r\n");
  CHECK(run("DBSIZE") == ":1\r\n");
  CHECK(run("GETEX k PXAT " + std::to_string(now)) == "$1\r\nv\r\n");
  CHECK(run("DBSIZE") == ":0\r\n");
}

TEST_CASE_FIXTURE(Fixture, "GT and LT refuse an equal expiry") {
  run("SET k v PX 100");
  CHECK(run("PEXPIRE k 100 GT") == ":0\r\n");
  CHECK(run("PEXPIRE k 100 LT") == ":0\r\n");
  CHECK(run("PEXPIRE k 101 GT") == ":1\r\n");
  CHECK(run("PEXPIRE k 100 LT") == ":1\r\n");
}

TEST_CASE_FIXTURE(Fixture, "the latest expiry is accepted, and the next is refused") {
  CHECK(run("SET k v PX " + std::to_string(INT64_MAX - now)) == "+OK\r\n");
  CHECK(run("EXPIRETIME k") == ":9223372036854776\r\n");
  CHECK(run("PEXPIRE k " + std::to_string(INT64_MAX - now + 1)) ==
        "-ERR invalid expire time in 'pexpire' command\r\n");
}

TEST_CASE_FIXTURE(Fixture, "an expiry stays with a value that is edited, renamed, copied and moved") {
  run("SET a 1 PX 100");
  now += 40;
  for (const char* line : {"INCR a", "APPEND a 0", "SET a 5 KEEPTTL", "SETIFMATCH a 6 0", "RENAME a b",
                           "COPY b c", "MOVE c 1", "SWAPDB 0 1"}) {
    run(line);
  }
  CHECK(run("GET c") == "$1\r\n6\r\n");
  CHECK(run("PTTL c") == ":60\r\n");
}

TEST_CASE_FIXTURE(Fixture, "an etag expires with its key") {
  run("SETIFGREATER k v 9 PX 10");
  now += 10;
  CHECK(run("SETIFGREATER k w 2") == "*2\r\n:9\r\n$1\r\nv\r\n");
  now += 1;
  CHECK(run("SETIFGREATER k w 2") == "*2\r\n:2\r\n$-1\r\n");
  CHECK(run("PTTL k") == ":-1\r\n");
}

TEST_CASE_FIXTURE(Fixture, "TOUCH ends a key's idle time, and looking at the key does not") {
  run("SET k v");
  now += 5000;
  for (const char* line : {"EXISTS k", "TYPE k", "TTL k", "OBJECT ENCODING k"}) run(line);
  CHECK(run("OBJECT IDLETIME k") == ":5\r\n");
  run("TOUCH k");
  CHECK(run("OBJECT IDLETIME k") == ":0\r\n");
}

TEST_CASE_FIXTURE(Fixture, "a string grows to its limit and no further") {
  const std::string too_long = "-ERR string exceeds maximum allowed size (proto-max-bulk-len)\r\n";
  options.max_string = 16;
  CHECK(run("SETRANGE k 14 ab") == ":16\r\n");
  CHECK(run("APPEND k c") == too_long);
  CHECK(run("SETRANGE k 9223372036854775807 ab") == too_long);
  CHECK(run("SETBIT k 127 1") == ":0\r\n");
  CHECK(run("SETBIT k 128 1") == "-ERR bit offset is not an integer or out of range\r\n");
  CHECK(run("STRLEN k") == ":16\r\n");
}

}  // namespace
}  // namespace shoal
