// `math.random` and `math.randomseed`, with a state that belongs to one script.
#include <cmath>

#include "shoal/base/hash.h"
#include "shoal/script/libraries.h"

namespace shoal::script {
namespace {

// The generator is POSIX's lrand48, so that a seed gives the numbers that it does in Redis.
constexpr uint64_t kMultiplier = 0x5deece66d;
constexpr uint64_t kIncrement = 11;
constexpr uint64_t kLowBitsOfSeed = 0x330e;
constexpr unsigned kStateBits = 48;
constexpr unsigned kSeedBits = 32;
constexpr unsigned kResultBits = 31;

// math.randomseed(seed)
int seed_random(lua_State* lua) {
  const uint64_t seed = static_cast<uint32_t>(luaL_checkint(lua, 1));
  Workspace::of(lua).random_state = seed << (kStateBits - kSeedBits) | kLowBitsOfSeed;
  return 0;
}

double next_fraction(Workspace& workspace) {
  if (!workspace.random_state) workspace.random_state = random_bits();
  uint64_t& state = *workspace.random_state;
  state = (state * kMultiplier + kIncrement) & ((uint64_t{1} << kStateBits) - 1);
  return static_cast<double>((state >> (kStateBits - kResultBits)) % INT32_MAX) / INT32_MAX;
}

// math.random([[lowest,] highest])
int draw_random(lua_State* lua) {
  const double fraction = next_fraction(Workspace::of(lua));
  const int count = lua_gettop(lua);
  if (count > 2) raise_message(lua, "wrong number of arguments");
  if (count == 0) {
    lua_pushnumber(lua, fraction);
    return 1;
  }
  const double lowest = count == 2 ? luaL_checkint(lua, 1) : 1;
  const double highest = luaL_checkint(lua, count);
  luaL_argcheck(lua, lowest <= highest, count, "interval is empty");
  lua_pushnumber(lua, std::floor(fraction * (highest - lowest + 1)) + lowest);
  return 1;
}

}  // namespace

void replace_random_functions(lua_State* lua) {
  static constexpr luaL_Reg kFunctions[] = {{"random", draw_random}, {"randomseed", seed_random}, {}};
  luaL_register(lua, nullptr, kFunctions);
}

}  // namespace shoal::script
