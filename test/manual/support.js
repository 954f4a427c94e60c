const fs = require('node:fs');
const path = require('node:path');

const ROOT = path.join(__dirname, '../..');

/** The code blocks of a page. One below a line such as "`api.ts`:" has that name as its `file`. */
function blocksOf(page) {
  const text = fs.readFileSync(path.join(ROOT, page), 'utf8');
  return [...text.matchAll(/(?:^`(\S+)`:\n\n)?^ *```(\w+)\n(.*?)^ *```/gms)].map(
    ([, file, language, code]) => ({ file, language, code }),
  );
}

module.exports = { ROOT, blocksOf };
