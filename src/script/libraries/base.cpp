// Those of Lua's basic functions that are unsafe as they come, or that differ in Redis.
#include <array>
#include <cmath>
#include <string>

#include "shoal/base/hash.h"
#include "shoal/script/libraries.h"
#include "shoal/script/run.h"

namespace shoal::script {
namespace {

int finish_protected_call(lua_State* lua, int status) {
  if (status != 0 && Workspace::of(lua).run->watchdog().killed()) check_in(lua);
  lua_pushboolean(lua, status == 0 ? 1 : 0);
  lua_replace(lua, 1);
  return lua_gettop(lua);
}

// pcall(function, ...). It gives an error reply as its text.
int protected_call(lua_State* lua) {
  luaL_checkany(lua, 1);
  // Takes the first result's place now, as the function's own may fill the stack.
  lua_pushnil(lua);
  lua_insert(lua, 1);
  const int status = lua_pcall(lua, lua_gettop(lua) - 2, LUA_MULTRET, 0);
  if (status != 0 && lua_istable(lua, 2)) {
    push_field(lua, 2, "err");
    lua_remove(lua, lua_isstring(lua, 3) != 0 ? 2 : 3);
  }
  luaL_checkstack(lua, 1, "too many results");
  return finish_protected_call(lua, status);
}

// Lua runs a handler for an error from a hook with hooks off, so one that loops could never be killed.
int handle_unless_killed(lua_State* lua) {
  if (Workspace::of(lua).run->watchdog().killed()) return 1;
  lua_pushvalue(lua, lua_upvalueindex(1));
  lua_insert(lua, 1);
  lua_call(lua, 1, 1);
  return 1;
}

// xpcall(function, handler)
int protected_call_with_handler(lua_State* lua) {
  luaL_checkany(lua, 2);
  lua_settop(lua, 2);
  lua_pushcclosure(lua, handle_unless_killed, 1);
  lua_insert(lua, 1);
  const int status = lua_pcall(lua, 0, LUA_MULTRET, 1);
  luaL_checkstack(lua, 1, "too many results");
  return finish_protected_call(lua, status);
}

int finish_load(lua_State* lua, std::string_view code, const char* name) {
  if (load_code(lua, code, name) == 0) return 1;
  lua_pushnil(lua);
  lua_insert(lua, -2);
  return 2;
}

// loadstring(code [, name])
int load_string(lua_State* lua) {
  const std::string_view code = check_text(lua, 1);
  return finish_load(lua, code, luaL_optstring(lua, 2, code.data()));
}

// load(reader [, name]). It reads all the pieces first: Lua's parser does not survive a collection that the
// reader starts.
int load_pieces(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TFUNCTION);
  const char* name = luaL_optstring(lua, 2, "=(load)");
  std::string code;
  for (Pacer pacer(lua);; lua_pop(lua, 1)) {
    pacer.step();
    lua_pushvalue(lua, 1);
    lua_call(lua, 0, 1);
    if (!lua_isnil(lua, -1) && lua_isstring(lua, -1) == 0)
      raise_message(lua, "reader function must return a string");
    const std::string_view piece = text_at(lua, -1);
    if (piece.empty()) return finish_load(lua, code, name);
    check_size(lua, code.size() + piece.size());
    code += piece;
  }
}

// unpack(table [, first [, last]]). Lua's own overflows as it counts.
int unpack(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  const int64_t first = luaL_optint(lua, 2, 1);
  const int64_t last = lua_isnoneornil(lua, 3) ? static_cast<int>(lua_objlen(lua, 1)) : luaL_checkint(lua, 3);
  if (first > last) return 0;
  const int64_t count = last - first + 1;
  if (count > LUAI_MAXCSTACK || lua_checkstack(lua, static_cast<int>(count)) == 0)
    raise_message(lua, "too many results to unpack");
  for (int64_t index = first; index <= last; ++index) lua_rawgeti(lua, 1, static_cast<int>(index));
  return static_cast<int>(count);
}

// collectgarbage([option [, argument]])
int collect_garbage(lua_State* lua) {
  Workspace::of(lua).collector_changed = true;
  check_in(lua);
  return run_original(lua);
}

// math.randomseed(seed). The generator is POSIX's lrand48, so that a seed gives the numbers it does in Redis.
int seed_random(lua_State* lua) {
  Workspace::of(lua).random_state = uint64_t{static_cast<uint32_t>(luaL_checkint(lua, 1))} << 16 | 0x330e;
  return 0;
}

double next_fraction(Workspace& workspace) {
  if (!workspace.random_state) workspace.random_state = random_bits();
  uint64_t& state = *workspace.random_state;
  state = (state * 0x5deece66d + 11) & ((uint64_t{1} << 48) - 1);
  return static_cast<double>((state >> 17) % INT32_MAX) / INT32_MAX;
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

struct Pieces {
  std::array<std::string_view, 2> texts;
  size_t next = 0;
};

const char* read_piece(lua_State* /*lua*/, void* context, size_t* size) {
  Pieces& pieces = *static_cast<Pieces*>(context);
  if (pieces.next == pieces.texts.size()) return nullptr;
  const std::string_view text = pieces.texts[pieces.next++];
  *size = text.size();
  return text.data();
}

}  // namespace

int load_code(lua_State* lua, std::string_view code, const char* name) {
  // Lua's scanner counts in ints.
  constexpr size_t kLongestCode = size_t{1} << 29;
  // The parser does not protect the name from the collector. The limit would make this push an error that
  // nothing may be there to catch.
  const size_t limit = std::exchange(Workspace::of(lua).limit, SIZE_MAX);
  lua_pushstring(lua, code.size() <= kLongestCode ? name : "code is too long");
  Workspace::of(lua).limit = limit;
  if (code.size() > kLongestCode) return LUA_ERRSYNTAX;
  // Lua knows bytecode by its first byte.
  Pieces pieces{{" ", code}};
  const int status = lua_load(lua, read_piece, &pieces, name);
  lua_remove(lua, -2);
  return status;
}

void replace_base_functions(lua_State* lua) {
  static constexpr luaL_Reg kFunctions[] = {{"load", load_pieces},
                                            {"loadstring", load_string},
                                            {"pcall", protected_call},
                                            {"unpack", unpack},
                                            {"xpcall", protected_call_with_handler},
                                            {}};
  luaL_register(lua, nullptr, kFunctions);
  wrap_function(lua, "collectgarbage", collect_garbage);
}

void replace_random_functions(lua_State* lua) {
  static constexpr luaL_Reg kFunctions[] = {{"random", draw_random}, {"randomseed", seed_random}, {}};
  luaL_register(lua, nullptr, kFunctions);
}

}  // namespace shoal::script
