-- Appends a push to a chain's tail, whole or not at all. The encoded rows follow the named arguments.
local TAIL, RECENT = KEYS[3], KEYS[4]
local uid, name, offset, digest, weighted = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5]
local rows, draws, remembered = tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8])

local run = redis.call('HMGET', RUN, 'uid', 'weighted', 'burn_in', 'ensemble')
if run[1] ~= uid then
  return {'stale'}
end
local chain = read_chain(name)

local function usable()
  return math.max(0, math.floor(chain.received / run[4]) - run[3]) * run[4]
end

if offset and offset ~= chain.rows then
  if not redis.call('LPOS', RECENT, whole(offset) .. ':' .. digest) then
    return {'wrong_offset', chain.rows}
  end
elseif rows > 0 then
  if run[2] and run[2] ~= weighted then
    return {'mixed_weights'}
  end
  for i = 9, #ARGV do
    redis.call('RPUSH', TAIL, ARGV[i])
  end
  if redis.call('LPUSH', RECENT, whole(chain.rows) .. ':' .. digest) > remembered then
    redis.call('RPOP', RECENT)
  end
  if not run[2] then
    redis.call('HSET', RUN, 'weighted', weighted, 'first_push', whole(now))
  end
  if chain.finished == 1 then
    redis.call('HINCRBY', RUN, 'finished', -1)
  end
  if chain.rows == 0 then
    chain.first_push = now
  end
  local before = usable()
  chain.rows, chain.received, chain.finished, chain.last_push = chain.rows + rows, chain.received + draws, 0, now
  chain.pushes = chain.pushes + 1
  write_chain(name, chain)
  redis.call('HINCRBY', RUN, 'pushes', 1)
  if before == 0 and usable() > 0 then
    redis.call('HINCRBY', RUN, 'started', 1)
  end
  redis.call('HINCRBY', RUN, 'usable', whole(usable() - before))
  redis.call('HINCRBY', RUN, 'received', whole(draws))
  redis.call('HSET', RUN, 'last_push', whole(now))
end
return {'ok', chain.rows, chain.received, chain.folded, redis.call('LLEN', TAIL), live(true)}
