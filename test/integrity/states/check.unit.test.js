const { modeldef, useProjects } = require('../../adapters/cli/support');
const { ACTIONS, machine } = require('./support');

const project = useProjects();

it('reports each state that cannot be reached', async () => {
  const status = machine({ ...ACTIONS, revive: { from: ['lost'], to: 'found' } });
  const dir = project({ 'defs/post.json': { attributes: { status } } });
  const { findings } = (await modeldef(dir, ['check', 'defs', '--format', 'json'])).json();
  const unreachable = findings.filter(({ rule }) => rule === 'unreachable-state');
  expect(unreachable.map(({ message }) => message)).toEqual([
    'The state "lost" of "status" is unreachable from "draft".',
    'The state "found" of "status" is unreachable from "draft".',
  ]);
});
