// The function that libFuzzer calls.
#include "target.h"

#include <cstdint>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  shoal::fuzz::test_input({reinterpret_cast<const char*>(data), size});
  return 0;
}
