-- A script for wrk: asks for the paths in the file that its argument names, one a line, over and over.

local requests = {}
local position = 0

function init(arguments)
   for path in io.lines(arguments[1]) do
      requests[#requests + 1] = wrk.format("GET", path)
   end
end

function request()
   position = position % #requests + 1
   return requests[position]
end
