-- The live figures with the verdict and the incidents, and the spec unless the caller has this rule's already.
local known_rule = ARGV[1]
local MAX_FAILURES = 10

-- Shorter names first, so that chain 2 comes before chain 10.
local failed = redis.call('HKEYS', ERRORS)
table.sort(failed, function(a, b) return #a < #b or (#a == #b and a < b) end)
local failures = {}
for i = 1, math.min(#failed, MAX_FAILURES) do
  failures[i] = {failed[i], redis.call('HGET', ERRORS, failed[i])}
end

local run = redis.call('HMGET', RUN, 'rule_id', 'verdict', 'differing')
local spec = run[1] ~= known_rule and redis.call('HGET', RUN, 'spec')
return {live(false), run[2], spec, #failed, failures, run[3]}
