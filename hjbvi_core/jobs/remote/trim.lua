-- Drop the oldest results, of any version, until they hold at most so many bytes.
-- A full Redis lets a script write only after its first change, so that one must be a removal.
local name, most = cjson.decode(ARGV[1]), tonumber(ARGV[2])
local held = tonumber(redis.call("GET", name.bytes) or 0)
while held > most do
  local oldest = redis.call("ZPOPMIN", name.stored)[1]
  if not oldest then return redis.call("DEL", name.bytes) end
  local result, size = string.match(oldest, "(%S+) (%d+)")
  redis.call("DEL", result)
  held = redis.call("DECRBY", name.bytes, size)
end
