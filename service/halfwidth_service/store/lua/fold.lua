-- Swaps the head of a chain's tail for the state that it folds into, unless someone else has done so.
-- The state's fields and values follow the named arguments.
local TAIL, STATE = KEYS[5], KEYS[6]
local uid, name, pieces, last_piece, rest, rewrites = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5], ARGV[6]
local before, after, received = tonumber(ARGV[7]), tonumber(ARGV[8]), tonumber(ARGV[9])

local chain = read_chain(name)
if not is_run(uid) or chain.folded ~= before or chain.received < received then
  return 0
end
-- After a failover the tail may have lost pieces, and gained others.
local found = redis.call('LINDEX', TAIL, pieces - 1)
if not found or #found .. ':' .. string.sub(found, -16) ~= last_piece then
  return 0
end

-- A full Redis allows this write, and so those after it. A fold frees memory.
redis.call('LTRIM', TAIL, pieces, -1)
upgrade()
chain.folded = after
write_chain(name, chain)
if rest ~= '' then
  redis.call('LPUSH', TAIL, rest)
end
if rewrites == '1' then
  redis.call('UNLINK', STATE)
end
for i = 10, #ARGV, 2 do
  redis.call('HSET', STATE, ARGV[i], ARGV[i + 1])
end
return 1
