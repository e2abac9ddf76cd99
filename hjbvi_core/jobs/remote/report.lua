-- A worker's word on the job that it holds the token of: taking it, its progress, or its end.
-- Returns 1 if the job is still this worker's, and still wanted.
local name, key, token, expected, state = cjson.decode(ARGV[1]), ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local job, now = name.job .. key, redis.call("TIME")[1]
local held = redis.call("HMGET", job, "token", "state")
if held[1] ~= token or held[2] ~= expected then return 0 end

redis.call("HSET", job, "state", state, "seen", now, "progress", ARGV[6], "message", ARGV[7], "field", ARGV[8])
if state ~= "running" then
  if state ~= "failed" then redis.call("DEL", job) end
  for _, lane in ipairs(name.lanes) do redis.call("ZREM", name.live .. lane, key) end
end
return 1
