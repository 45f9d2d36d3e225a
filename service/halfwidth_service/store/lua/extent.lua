-- How far a chain and its tail reach, at one moment.
local TAIL = KEYS[5]
local chain = read_chain(ARGV[1])
return {chain.received, chain.folded, redis.call('LLEN', TAIL)}
