-- The live figures with the verdict, and the spec unless the caller has this rule's already.
local known_rule = ARGV[1]

local run = redis.call('HMGET', RUN, 'rule_id', 'verdict')
return {live(false), run[2], run[1] ~= known_rule and redis.call('HGET', RUN, 'spec')}
