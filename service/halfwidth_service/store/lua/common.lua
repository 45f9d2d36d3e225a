-- Put before every script. KEYS[1] is always the run's hash, and KEYS[2] its hash of chains.
-- Scripts don't roll back, so each one checks everything before its first write.

local RUN, CHAINS = KEYS[1], KEYS[2]

-- Lua would write a large number with an exponent.
local function whole(number)
  return string.format('%.0f', number)
end

local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]

local function is_run(uid)
  return redis.call('HGET', RUN, 'uid') == uid
end

local CHAIN_FIELDS = {'rows', 'received', 'folded', 'finished', 'first_push', 'last_push', 'pushes'}

local function read_chain(name)
  local text = redis.call('HGET', CHAINS, name)
  local chain, numbers = {new = not text}, string.gmatch(text or '', '%d+')
  for _, field in ipairs(CHAIN_FIELDS) do
    chain[field] = tonumber(numbers() or 0)
  end
  return chain
end

local function write_chain(name, chain)
  local numbers = {}
  for i, field in ipairs(CHAIN_FIELDS) do
    numbers[i] = whole(chain[field])
  end
  redis.call('HSET', CHAINS, name, table.concat(numbers, ' '))
  if chain.new then
    redis.call('HINCRBY', RUN, 'chains', 1)
  end
end

-- The run's live figures, as one string that store/records.py reads. With `claim`, a scheduled check that
-- nobody is making falls to this caller. A claim lapses by itself, so a caller that dies holds nothing.
local function live(claim)
  local run = redis.call('HMGET', RUN, 'format', 'uid', 'rule_id', 'verdict_id', 'created', 'first_push',
    'last_push', 'received', 'usable', 'chains', 'started', 'finished', 'next_check', 'claimed_until', 'lease',
    'pushes')
  if not run[1] then
    return false
  end
  local claimed = 0
  if claim and run[13] ~= '' and tonumber(run[8]) >= tonumber(run[13]) and now >= tonumber(run[14]) then
    -- A full Redis refuses the write, and must still answer.
    claimed = redis.pcall('HSET', RUN, 'claimed_until', whole(now + run[15])) == 0 and 1 or 0
  end
  return table.concat(run, ' ', 1, 12) .. ' ' .. run[16] .. ' ' .. whole(now) .. ' ' .. claimed
end

