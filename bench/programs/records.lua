-- Makes n transfers between a thousand accounts, and prints a hash of the accounts.

local function draw(seed)
  return { from = seed % 1000, to = seed % 997, amount = seed % 401 }
end

local function book(account, amount)
  account.balance = account.balance + amount
  account.transfers = account.transfers + 1
  if amount > account.largest then account.largest = amount end
end

local function main(n)
  local accounts = {}
  for id = 0, 999 do accounts[id + 1] = { id = id, balance = 1000, transfers = 0, largest = 0 } end
  local seed = 1
  for _ = 1, n do
    seed = seed * 16807 % 2147483647
    local transfer = draw(seed)
    local from = accounts[transfer.from + 1]
    if from.balance >= transfer.amount then
      book(from, -transfer.amount)
      book(accounts[transfer.to + 1], transfer.amount)
    end
  end
  local hash = 0
  for _, account in ipairs(accounts) do
    hash = (hash * 31 + account.id + account.balance * account.transfers + account.largest) % 1000000007
  end
  print(hash)
end

main(io.read("*n"))
