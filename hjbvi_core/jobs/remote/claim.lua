-- Replace an owner's claim, in one step. Returns false if a later claim stands, or else, for each job:
-- its state, progress, message, field, and the token to send it with if this call has queued it.
local name, owner, serial, lane, token = cjson.decode(ARGV[1]), ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5]
local lease, room, silence, keys = tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8]), cjson.decode(ARGV[9])
local now, claim, live = tonumber(redis.call("TIME")[1]), name.claim .. owner, name.live .. lane
local is_idle = redis.call("LLEN", name.queue .. lane) == 0

local before = redis.call("HMGET", claim, "serial", "keys")
if before[1] and tonumber(before[1]) > serial then return false end
redis.call("HSET", claim, "serial", serial, "keys", ARGV[9])
redis.call("EXPIRE", claim, lease)

local kept, ongoing = {}, {}
for _, key in ipairs(keys) do kept[key] = true end
for _, key in ipairs(cjson.decode(before[2] or "[]")) do
  ongoing[key] = tonumber(before[1]) == serial
  if not kept[key] then
    local owners = name.owners .. key
    redis.call("ZREM", owners, owner)
    if redis.call("ZCOUNT", owners, now, "+inf") == 0 then
      redis.call("DEL", name.job .. key)
      for _, each in ipairs(name.lanes) do redis.call("ZREM", name.live .. each, key) end
    end
  end
end

redis.call("ZREMRANGEBYSCORE", live, "-inf", now)
local answers = {}
for n, key in ipairs(keys) do
  local job, owners, send = name.job .. key, name.owners .. key, ""
  local state, seen, its_lane = unpack(redis.call("HMGET", job, "state", "seen", "lane"))
  if state == "running" and now - seen > silence then -- its worker has died
    state = "lost"
    redis.call("HSET", job, "state", state)
    redis.call("ZREM", name.live .. its_lane, key)
  end
  local has_failed = state == "failed" or state == "lost"
  -- A queued job goes out again for a more urgent owner, or if its message has gone astray.
  local is_stuck = state == "queued" and ((lane == name.urgent and its_lane ~= lane) or (its_lane == lane and is_idle and now - seen > silence))
  if redis.call("EXISTS", name.result .. key) == 1 then
    answers[n] = { "done" }
  elseif (not state or (has_failed and not ongoing[key])) and redis.call("ZCARD", live) >= room then
    answers[n] = { "busy" }
  else
    if not state or (has_failed and not ongoing[key]) or is_stuck then
      send = (is_stuck and redis.call("HGET", job, "token")) or token
      redis.call("HSET", job, "state", "queued", "progress", 0, "seen", now, "lane", lane, "token", send)
      has_failed, its_lane = false, lane
    end
    if not has_failed then redis.call("ZADD", name.live .. its_lane, now + lease, key) end
    redis.call("ZADD", owners, now + lease, owner)
    redis.call("EXPIRE", owners, lease)
    redis.call("EXPIRE", job, lease)
    answers[n] = redis.call("HMGET", job, "state", "progress", "message", "field")
    answers[n][5] = send
  end
end
return answers
