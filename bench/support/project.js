// The project's own packages. A plain `require('mongoose')` in this folder finds the older one
// that @bedrockio/model needs.
const { createRequire } = require('node:module');
const path = require('node:path');

const fromProject = createRequire(path.join(__dirname, '..', '..', 'package.json'));

module.exports = {
  commander: fromProject('commander'),
  lodash: fromProject('lodash'),
  modeldef: fromProject('modeldef'),
  mongoose: fromProject('mongoose'),
  requireFromProject: fromProject,
  zod: fromProject('zod'),
};
