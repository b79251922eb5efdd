-- For wrk: sends the `path token` lines of a file in turn, and reports one line of JSON.
local requests, sent, threads = {}, 0, {}
refused = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  local file, bodyBytes = args[1], tonumber(args[2])
  local body = bodyBytes > 0 and string.rep("x", bodyBytes) or nil
  for line in io.lines(file) do
    local path, token = line:match("(%S+) (%S+)")
    local headers = { Authorization = "Bearer " .. token, Accept = "application/json" }
    table.insert(requests, wrk.format(body and "POST" or "GET", path, headers, body))
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function response(status)
  if status < 200 or status > 299 then refused = refused + 1 end
end

function done(summary)
  local errors = summary.errors
  local failures = threads[1]:get("refused") + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format('{"replies":%d,"microseconds":%d,"failures":%d}', summary.requests, summary.duration, failures))
end
