-- Stores the outcome of a check, with a new rule if `spec` isn't empty. `next_check` is empty for a stop.
-- Under one rule a stop is final, and a check of fewer draws replaces a later one only if it is a stop.
-- The fields and values of the check's entry in the history follow the named arguments.
local HISTORY = KEYS[5]
local uid, rule_id, id, verdict, checked, next_check, lease, spec = unpack(ARGV, 1, 8)

local run = redis.call('HMGET', RUN, 'rule_id', 'next_check', 'checked')
local current = run[1] == rule_id and run[2] ~= '' and (next_check == '' or tonumber(checked) >= tonumber(run[3]))
if is_run(uid) and (current or spec ~= '') then
  write_even_if_full()
  upgrade()
  redis.call('HSET', RUN, 'verdict', verdict, 'verdict_id', id, 'checked', checked, 'next_check', next_check,
    'claimed_until', 0, 'lease', lease)
  if next_check == '' or spec ~= '' then
    redis.call('HSET', RUN, 'stopped', whole(now))
  end
  if spec ~= '' then
    redis.call('HSET', RUN, 'spec', spec, 'rule_id', id, 'touched', whole(now))
  end
  for i = 9, #ARGV, 2 do
    redis.call('HSET', HISTORY, ARGV[i], ARGV[i + 1])
  end
end
return live(false)
