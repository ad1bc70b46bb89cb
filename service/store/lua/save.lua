#!lua
-- include: common writes log
-- Stores one piece of a checkpoint, which counts once its last piece is there.
-- ARGV: the slot, the position, a token for this checkpoint, its number of pieces, which piece
-- this is (from 1), and the piece.
local slot, position, token = ARGV[1], ARGV[2], ARGV[3]
local count, number = tonumber(ARGV[4]), tonumber(ARGV[5])
local MOST_SLOTS = 3
local refusal = absence() or later_format(redis.call('HGET', meta, 'format'))
if refusal then return refusal end
-- Not for every piece, since it reads the position's whole entry, which may be a large patch.
if (number == 1 or number == count) and not in_log(position) then return {'diverged', now} end

-- `field` holds "<token> <number of pieces>".
local function discard(field)
  local owner, pieces = string.match(redis.call('HGET', meta, field) or '', '(%S+) (%d+)')
  for piece = 1, tonumber(pieces or 0) do
    queue('HDEL', meta, 'piece:' .. owner .. ':' .. piece)
  end
  queue('HDEL', meta, field)
end

local mine = token .. ' ' .. count
local saved, pieces, saving, slots = unpack(
  redis.call('HMGET', meta, 'saved:' .. slot, 'pieces:' .. slot, 'saving:' .. slot, 'slots'))
if pieces == mine then return {'saved', now} end -- sent again after a lost reply
if events_at(saved) > events_at(position) or (number > 1 and saving ~= mine) then
  return {'overtaken', now}
end

if saving ~= mine then
  discard('saving:' .. slot)
  local kept = {slot} -- the one written last comes first
  for other in string.gmatch(slots or '', '%S+') do
    if other ~= slot and #kept < MOST_SLOTS then
      kept[#kept + 1] = other
    elseif other ~= slot then
      discard('saving:' .. other)
      discard('pieces:' .. other)
      queue('HDEL', meta, 'saved:' .. other)
    end
  end
  queue('HSET', meta, 'slots', table.concat(kept, ' '), 'saving:' .. slot, mine)
end
queue('HSET', meta, 'piece:' .. token .. ':' .. number, ARGV[6])
if number == count then
  discard('pieces:' .. slot)
  queue('HSET', meta, 'saved:' .. slot, position, 'pieces:' .. slot, mine)
  queue('HDEL', meta, 'saving:' .. slot)
end
return write_all({'saved', now})
