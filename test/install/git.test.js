const { useServers } = require('../support/servers');
const { READ, SLOW_MS, copyOfWorkTree, inPackage, install, shell, useFrom } = require('./projects');

jest.setTimeout(SLOW_MS);
const servers = useServers();

/** A repository of the work tree as it is now, committed or not. */
function snapshot() {
  const repository = copyOfWorkTree();
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  for (const args of [['init'], ['add', '.'], ['commit', '--no-gpg-sign', '-m', 'Snapshot']]) {
    shell(repository, [...git, ...args]);
  }
  return repository;
}

test('an install from a git URL builds and runs', async () => {
  const project = install([`git+file://${snapshot()}`]);
  const { read, mapped } = await useFrom(project, servers[0]);
  expect(read).toEqual(READ);
  expect(mapped.filter((file) => file.startsWith(inPackage(project)))).toHaveLength(3);
});
