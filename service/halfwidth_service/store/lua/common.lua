-- Helpers that are put in front of every script. Times are in microseconds, by Redis's clock.
--
-- The first four keys are always:
--   RUN     the run's hash: its spec, its last check and its counts
--   CHAINS  a hash with each chain's record
--   DUE     a sorted set of unfinished chains, by the time at which each will count as silent
--   ERRORS  a hash with each failed chain's error
--
-- The names of fields are part of the stored format. So the last check is still in the field `verdict`,
-- and its id in `verdict_id`. An empty `next_check` means that the run has stopped.
--
-- Scripts don't roll back, so each one checks everything before its first write.

local RUN = KEYS[1]
local CHAINS = KEYS[2]
local DUE = KEYS[3]
local ERRORS = KEYS[4]
local FORMAT = '2'
local READABLE = {['1'] = true, [FORMAT] = true}

-- A whole number as text. Lua itself would write a large one with an exponent.
local function whole(number)
  return string.format('%.0f', number)
end

local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]

-- The named fields of the run's hash, as a table. A missing field is false.
local function read_run(...)
  local fields = {...}
  local values = redis.call('HMGET', RUN, ...)
  local run = {}
  for i = 1, #fields do
    run[fields[i]] = values[i]
  end
  return run
end

-- Whether the stored run is the one with this id, and not a later one of the same name.
-- Format 1 kept the id in `uid`, and format 2 keeps it in `run_id`. A caller that has read these three
-- fields already passes them as `run`.
local function is_run(uid, run)
  run = run or read_run('format', 'run_id', 'uid')
  return READABLE[run.format] and (run.run_id or run.uid) == uid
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
  'uncounted', 'divergences', 'differs', 'live_since', 'untimed'}
local CHAIN_FORMAT = string.rep('%.0f ', #CHAIN_FIELDS - 1) .. '%.0f'

-- What a field stands at in a record that ends before it, as `ChainRecord.of` in store/records.py has it.
-- Format 1 counted no divergences, and had only live pushes.
local function absent_number(chain, field)
  if field == 'uncounted' then
    return chain.received
  elseif field == 'live_since' then
    return chain.first_push
  elseif field == 'untimed' then
    return math.floor(chain.received / math.max(chain.pushes, 1))
  end
  return 0
end

-- A chain's record as a table. One that doesn't exist has zeros, and `new` set.
local function read_chain(name)
  local text = redis.call('HGET', CHAINS, name)
  local chain = {new = not text}
  local numbers = string.gmatch(text or '', '%d+')
  for _, field in ipairs(CHAIN_FIELDS) do
    chain[field] = tonumber(numbers() or absent_number(chain, field))
  end
  return chain
end

local function write_chain(name, chain)
  local numbers = {}
  for i, field in ipairs(CHAIN_FIELDS) do
    numbers[i] = chain[field]
  end
  redis.call('HSET', CHAINS, name, string.format(CHAIN_FORMAT, unpack(numbers)))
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

-- The reply that refuses this caller, or nil if it may write to the chain.
-- A new writer names the writer that it found on the chain as `after`. It takes over from that one, which
-- is refused from then on. A caller whose id is 0 is checked only by its offsets.
local function refusal(chain, writer, after, max_chains)
  if writer ~= 0 and chain.writer ~= 0 and chain.writer ~= writer and chain.writer ~= after then
    return {'two_writers', chain.rows}
  end
  if chain.new and redis.call('HLEN', CHAINS) >= max_chains then
    return {'too_many_chains'}
  end
end

-- The run's live figures, as one string that LiveFigures in store/records.py parses.
-- With `claim`, the caller claims a scheduled check that is due and that nobody else is making. A claim
-- lapses by itself, so a caller that dies holds nothing up.
local function live(claim)
  local run = read_run('format', 'run_id', 'uid', 'rule_id', 'verdict_id', 'created', 'first_push',
    'last_push', 'received', 'usable', 'chains', 'started', 'finished', 'pushes', 'lost',
    'next_check', 'claimed_until', 'lease', 'divergences', 'incidents', 'stopped', 'live_since', 'untimed')
  if not READABLE[run.format] then
    return run.format
  end
  local has_stopped = run.next_check == ''
  local is_due = not has_stopped and tonumber(run.received) >= tonumber(run.next_check)
  local claimed = 0
  if claim and is_due and now >= tonumber(run.claimed_until) then
    -- With pcall, a Redis that refuses all writes still answers.
    write_even_if_full()
    claimed = redis.pcall('HSET', RUN, 'claimed_until', whole(now + run.lease)) == 0 and 1 or 0
  end
  -- After a stop every chain falls silent, so only those that did so before the others are counted.
  local silent_by = has_stopped and math.min(run.last_push, run.stopped or now) or now
  local silent = redis.call('ZCOUNT', DUE, 0, whole(silent_by))
  local longest_silent = silent > 0 and redis.call('ZRANGE', DUE, 0, 0)[1] or ''
  return table.concat({run.format, run.run_id or run.uid, run.rule_id, run.verdict_id, run.created,
    run.first_push, run.last_push, run.received, run.usable, run.chains, run.started, run.finished,
    run.pushes, run.lost, run.divergences or 0, run.incidents or 0, run.stopped or 0,
    run.live_since or run.first_push, run.untimed or 0, whole(now), claimed, silent, longest_silent}, ' ')
end

-- Writes the hash of a run that has no draws yet.
local function new_run(uid, first_spec, spec, burn_in, ensemble, check)
  redis.call('HSET', RUN, 'format', FORMAT, 'run_id', uid, 'created', whole(now), 'touched', whole(now),
    'first_spec', first_spec, 'spec', spec, 'rule_id', uid, 'burn_in', burn_in, 'ensemble', ensemble,
    'verdict', check, 'verdict_id', uid, 'checked', 0, 'next_check', 1, 'claimed_until', 0, 'lease', 2000000,
    'received', 0, 'usable', 0, 'chains', 0, 'started', 0, 'finished', 0, 'first_push', 0, 'last_push', 0,
    'pushes', 0, 'lost', 0)
end

