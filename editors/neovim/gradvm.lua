-- gradvm for Neovim 0.7 or later. Copy this file to ~/.config/nvim/plugin/.
local settings = {} -- such as { api = "host/api.grad", semantics = "lazy-ud" }
local clients = {} -- by workspace root

-- The nearest folder that holds `.git`, which is a file in a worktree or a submodule; or else the working directory.
local function root_of(path)
  local folder = vim.fn.fnamemodify(path, ":h")
  if (vim.uv or vim.loop).fs_stat(folder .. "/.git") then return folder end
  return folder == path and vim.fn.getcwd() or root_of(folder)
end

local function attach(event)
  local root = root_of(vim.api.nvim_buf_get_name(event.buf))
  local config = { name = "gradvm", cmd = { "gradvm", "lsp" }, root_dir = root, init_options = settings }
  if vim.lsp.start then
    vim.lsp.start(config)
  else
    clients[root] = vim.lsp.get_client_by_id(clients[root] or 0) and clients[root] or vim.lsp.start_client(config)
    if clients[root] then vim.lsp.buf_attach_client(event.buf, clients[root]) end
  end
  vim.bo[event.buf].omnifunc = "v:lua.vim.lsp.omnifunc"
  if vim.fn.has("nvim-0.10") == 1 then vim.lsp.inlay_hint.enable(true, { bufnr = event.buf }) end
end

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, { pattern = "*.grad", command = "setfiletype grad" })
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, { pattern = "*.grift", command = "setfiletype grift" })
vim.api.nvim_create_autocmd("FileType", { pattern = { "grad", "grift" }, callback = attach })

if vim.fn.has("nvim-0.9") == 1 then
  for class, style in pairs({ safe = "Ok", unsafe = "Warn", inadmissible = "Error" }) do
    vim.api.nvim_set_hl(0, "@lsp.type." .. class .. "Cast", { link = "DiagnosticUnderline" .. style, default = true })
  end
end
