-- Replaces the first `pieces` of a chain's tail with the state that they fold into, and with `rest`, the
-- rows that are left over. It does nothing if another process has folded the chain meanwhile.
-- The state's fields and values follow the named arguments.
local TAIL = KEYS[5]
local STATE = KEYS[6]
local uid = ARGV[1]
local name = ARGV[2]
local pieces = tonumber(ARGV[3])
local last_piece = ARGV[4]
local rest = ARGV[5]
local rewrites = ARGV[6]
local folded_before = tonumber(ARGV[7])
local folded_after = tonumber(ARGV[8])
local received = tonumber(ARGV[9])

local chain = read_chain(name)
if not is_run(uid) or chain.folded ~= folded_before or chain.received < received then
  return 0
end
-- After a failover the tail may have lost pieces, and gained others.
local piece = redis.call('LINDEX', TAIL, pieces - 1)
if not piece or #piece .. ':' .. string.sub(piece, -16) ~= last_piece then
  return 0
end

-- A full Redis allows this write, and so those after it. A fold frees memory.
redis.call('LTRIM', TAIL, pieces, -1)
upgrade()
chain.folded = folded_after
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
