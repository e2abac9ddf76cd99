-- Keep a result for so many seconds, and count its bytes; one that is written again counts once.
local name, key, size, seconds, now = cjson.decode(ARGV[1]), ARGV[2], ARGV[3], ARGV[4], ARGV[5]
redis.call("SET", name.result .. key, ARGV[6], "EX", seconds)
if redis.call("ZADD", name.stored, now, name.result .. key .. " " .. size) == 1 then
  redis.call("INCRBY", name.bytes, size)
end
