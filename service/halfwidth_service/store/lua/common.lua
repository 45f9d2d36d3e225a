-- Put before every script. The first keys are always the run's hash, its hash of chains, the set of
-- times at which unfinished chains become silent, and the hash of failed chains' errors.
-- Scripts don't roll back, so each one checks everything before its first write.

local RUN, CHAINS, DUE, ERRORS = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local FORMAT = '2'
local READABLE = {['1'] = true, [FORMAT] = true}

-- Lua would write a large number with an exponent.
local function whole(number)
  return string.format('%.0f', number)
end

local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]

-- Format 1 kept the run's id in `uid`, and format 2 keeps it in `run_id`.
local function is_run(uid)
  local run = redis.call('HMGET', RUN, 'format', 'run_id', 'uid')
  return READABLE[run[1]] and (run[2] or run[3]) == uid
end

-- Every script that changes a run calls this. A service of format 1 checks only `uid` before it writes,
-- so that field must go for it to refuse the run.
local function upgrade()
  local uid = redis.call('HGET', RUN, 'uid')
  if uid then
    redis.call('HSET', RUN, 'format', FORMAT, 'run_id', uid)
    redis.call('HDEL', RUN, 'uid')
  end
end

-- A full Redis refuses a script's first write if that may take memory, and allows every write after the
-- first. So a script that must work on a full Redis begins by deleting a field that never exists.
-- It must then add no more than a bounded amount for each run or chain.
local function write_even_if_full()
  redis.pcall('HDEL', RUN, '')
end

local CHAIN_FIELDS = {'rows', 'received', 'folded', 'finished', 'first_push', 'last_push', 'pushes', 'lost', 'writer',
  'uncounted', 'divergences', 'differs'}

local function read_chain(name)
  local text = redis.call('HGET', CHAINS, name)
  local chain, numbers = {new = not text}, string.gmatch(text or '', '%d+')
  for _, field in ipairs(CHAIN_FIELDS) do
    -- A record of format 1 ends at `writer`, and no divergences were counted among its draws.
    chain[field] = tonumber(numbers() or (field == 'uncounted' and chain.received) or 0)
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
    chain.new = false
    redis.call('HINCRBY', RUN, 'chains', 1)
  end
end

-- An incident is a chain's failure, its recovery, or a replay that differs. The count tells each process
-- when to read them again.
local function count_incident()
  redis.call('HINCRBY', RUN, 'incidents', 1)
end

-- `row` is where a writer found that its replay differs, if it did. A chain keeps the first such row, plus 1.
local function note_differing_replay(name, chain, row)
  if row and chain.differs == 0 then
    write_even_if_full()
    upgrade()
    chain.differs = row + 1
    write_chain(name, chain)
    redis.call('HSETNX', RUN, 'differing', name)
    count_incident()
  end
end

-- Why this caller may not write to the chain, if it may not. A writer takes a chain over from the one that
-- it found there, `after`, which is then shut out. A caller with no id, 0, is held to its offsets alone.
local function refusal(chain, writer, after, most_chains)
  if writer ~= 0 and chain.writer ~= 0 and chain.writer ~= writer and chain.writer ~= after then
    return {'two_writers', chain.rows}
  end
  if chain.new and redis.call('HLEN', CHAINS) >= most_chains then
    return {'too_many_chains'}
  end
end

-- The run's live figures, as one string that store/records.py reads. With `claim`, a scheduled check that
-- nobody is making falls to this caller. A claim lapses by itself, so a caller that dies holds nothing.
local function live(claim)
  local run = redis.call('HMGET', RUN, 'format', 'run_id', 'rule_id', 'verdict_id', 'created', 'first_push',
    'last_push', 'received', 'usable', 'chains', 'started', 'finished', 'pushes', 'lost',
    'next_check', 'claimed_until', 'lease', 'uid', 'divergences', 'incidents', 'stopped')
  if not READABLE[run[1]] then
    return run[1]
  end
  run[2] = run[2] or run[18]
  local claimed, stopped = 0, run[15] == ''
  if claim and not stopped and tonumber(run[8]) >= tonumber(run[15]) and now >= tonumber(run[16]) then
    -- A Redis that refuses all writes must still answer.
    write_even_if_full()
    claimed = redis.pcall('HSET', RUN, 'claimed_until', whole(now + run[17])) == 0 and 1 or 0
  end
  -- After a stop every chain falls quiet, and only those that did so before the others are of interest.
  local moment = whole(stopped and math.min(run[7], run[21] or now) or now)
  local silent = redis.call('ZCOUNT', DUE, 0, moment)
  local longest_silent = silent > 0 and redis.call('ZRANGE', DUE, 0, 0)[1] or ''
  return table.concat({table.concat(run, ' ', 1, 14), run[19] or 0, run[20] or 0, run[21] or 0,
    whole(now), claimed, silent, longest_silent}, ' ')
end

-- A run with no draws yet.
local function new_run(uid, first_spec, spec, burn_in, ensemble, verdict)
  redis.call('HSET', RUN, 'format', FORMAT, 'run_id', uid, 'created', whole(now), 'touched', whole(now),
    'first_spec', first_spec, 'spec', spec, 'rule_id', uid, 'burn_in', burn_in, 'ensemble', ensemble,
    'verdict', verdict, 'verdict_id', uid, 'checked', 0, 'next_check', 1, 'claimed_until', 0, 'lease', 2000000,
    'received', 0, 'usable', 0, 'chains', 0, 'started', 0, 'finished', 0, 'first_push', 0, 'last_push', 0,
    'pushes', 0, 'lost', 0)
end

