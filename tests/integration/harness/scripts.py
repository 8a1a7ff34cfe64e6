"""What the tests of Lua scripts share."""

from .client import Error, items_of

# A Lua function that writes any value as text, with sorted keys, so that values compare exactly.
SHOW = """
local function show(value)
  if type(value) == 'number' then return string.format('%.17g', value) end
  if type(value) == 'string' then return string.format('%q', value) end
  if type(value) ~= 'table' then return tostring(value) end
  local fields = {}
  for key, field in pairs(value) do
    if key ~= 'ignore_error_stats_update' then
      fields[#fields + 1] = show(key) .. '=' .. show(field)
    end
  end
  table.sort(fields)
  return '{' .. table.concat(fields, ',') .. '}'
end
"""


def shown(expression):
    """A script that returns all values of the expression as text."""
    return f"{SHOW} return show({{{expression}}})"


def lines(text):
    return [line.strip() for line in text.strip().splitlines()]


def library(name, **functions):
    """The source of a library. Each keyword gives a function's body."""
    return f"#!lua name={name}\n" + "\n".join(
        f"redis.register_function('{function}', function(keys, args) {body} end)"
        for function, body in functions.items())


def sorted_libraries(reply):
    """FUNCTION LIST, in which libraries and functions come in any order."""
    libraries = [list(items_of(entry)) for entry in reply]
    for fields in libraries:
        fields[5] = sorted(fields[5], key=repr)
    return sorted(libraries, key=repr)


def assert_error(reply, text):
    assert isinstance(reply, Error) and text in reply.text, f"{reply!r:.500} lacks {text!r}"
