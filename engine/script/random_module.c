// math.random and math.randomseed. Lua's own share one generator with the whole process. These have
// one for each Lua state, and it is rand48, so a seed gives the numbers that it gives in Redis.
#include <math.h>
#include <stdlib.h>

#include "engine/script/modules.h"
#include "engine/script/sandbox.h"

static struct drand48_data *generator_of(lua_State *lua) {
    return lua_touserdata(lua, lua_upvalueindex(1));
}

static int math_random(lua_State *lua) {
    long drawn = 0;
    lrand48_r(generator_of(lua), &drawn);
    lua_Number fraction = (lua_Number)(drawn % INT32_MAX) / INT32_MAX;
    int count = lua_gettop(lua);
    if (count == 0) {
        lua_pushnumber(lua, fraction);
        return 1;
    }
    if (count > 2) {
        sandbox_fail(lua, "wrong number of arguments");
    }
    lua_Number lowest = count == 2 ? luaL_checkint(lua, 1) : 1;
    lua_Number highest = luaL_checkint(lua, count);
    luaL_argcheck(lua, lowest <= highest, count, "interval is empty");
    lua_pushnumber(lua, floor(fraction * (highest - lowest + 1)) + lowest);
    return 1;
}

static int math_randomseed(lua_State *lua) {
    srand48_r(luaL_checkint(lua, 1), generator_of(lua));
    return 0;
}

void random_module_install(lua_State *lua, uint32_t seed) {
    static const luaL_Reg functions[] = {
        {"random", math_random}, {"randomseed", math_randomseed}, {NULL, NULL}};
    srand48_r(seed, lua_newuserdata(lua, sizeof(struct drand48_data)));
    luaL_openlib(lua, NULL, functions, 1);
}
