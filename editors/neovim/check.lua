-- Tries gradvm.lua in a real Neovim, with `gradvm` on the PATH. From the root of the repository:
--   nvim --headless -u NONE -i NONE -n -c "luafile editors/neovim/check.lua"
local here = vim.fn.fnamemodify(debug.getinfo(1, "S").source:sub(2), ":p:h")
local folder = vim.fn.tempname() .. " café"
local patience_ms = 20000

local function await_errors(count)
  assert(vim.wait(patience_ms, function() return #vim.diagnostic.get(0) == count end), "expected errors: " .. count)
  return vim.diagnostic.get(0)
end

local function touch(path) vim.fn.writefile({}, path) end

local function check()
  dofile(here .. "/gradvm.lua")
  local line = 'let f = λx. ("😀", ⟨Int ⇐ Dyn⟩ x, nope)'
  vim.fn.mkdir(folder)
  vim.fn.writefile({ "# CRLF\r", line .. "\r" }, folder .. "/main.grad")
  vim.cmd("edit " .. vim.fn.fnameescape(folder .. "/main.grad"))

  local found = await_errors(1)[1]
  assert(found.lnum == 1 and line:sub(found.col + 1, found.end_col) == "nope", vim.inspect(found))
  io.write("diagnostic: ", found.message, "\n")

  vim.api.nvim_buf_set_text(0, 1, found.col, 1, found.end_col, { "1" })
  await_errors(0)
  io.write("an edit clears it\n")

  vim.api.nvim_win_set_cursor(0, { 2, line:find("⇐") - 1 })
  local client = (vim.lsp.get_clients or vim.lsp.get_active_clients)()[1]
  local params = vim.lsp.util.make_position_params(0, client.offset_encoding)
  local _, answer = next(assert(vim.lsp.buf_request_sync(0, "textDocument/hover", params, patience_ms)))
  assert(answer.result.contents.value:find("**unsafe** written cast", 1, true), vim.inspect(answer))
  io.write("hover:\n", answer.result.contents.value, "\n")

  local roots = { ["a b"] = vim.fn.mkdir, ["a,b;c"] = vim.fn.mkdir, ["[id]|*"] = vim.fn.mkdir, worktree = touch }
  for name, make in pairs(roots) do
    local root = folder .. "/" .. name
    vim.fn.mkdir(root .. "/src", "p")
    make(root .. "/.git")
    vim.fn.writefile({ "nope" }, root .. "/src/main.grad")
    vim.cmd("hide edit " .. vim.fn.fnameescape(root .. "/src/main.grad"))
    await_errors(1)
    local _, attached = next(vim.lsp.get_clients and vim.lsp.get_clients({ bufnr = 0 }) or vim.lsp.buf_get_clients(0))
    assert(attached.config.root_dir == root, "wrong root: " .. attached.config.root_dir)
    io.write("root: ", name, "\n")
  end
end

local passed, problem = pcall(check)
vim.fn.delete(folder, "rf")
io.write(passed and "passed\n" or ("failed: " .. tostring(problem) .. "\n"))
vim.cmd(passed and "qall!" or "cquit")
