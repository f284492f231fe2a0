const { once } = require('node:events');
const { inEveryMode } = require('../support/setups');

const mistake = new Error('a mistake in the hook');
const fail = () => {
  throw mistake;
};

inEveryMode((t) => {
  async function withHook(hook) {
    const onDelete = jest.fn(hook);
    const mc = await t.connect({ onDelete, namespace: 'app:' });
    await mc.setMany(Object.entries({ a: 1, b: 2 }));
    return { mc, onDelete };
  }

  test('fires after a delete that removed an item, and only then', async () => {
    const { mc, onDelete } = await withHook();
    const deleting = mc.delete('a');
    expect(onDelete).not.toHaveBeenCalled();
    await deleting;
    await Promise.all([mc.delete('a'), mc.touch('b', new Date(0)), mc.flush()]);
    expect(onDelete.mock.calls).toEqual([['a', { namespace: 'app:', groupKey: undefined }]]);
  });

  test('fires for each item that deleteMany removed', async () => {
    const { mc, onDelete } = await withHook();
    await mc.deleteMany(['a', 'missing', 'b', 'a']);
    expect(onDelete.mock.calls.map(([key]) => key).sort()).toEqual(['a', 'b']);
  });

  test("is told the view's whole namespace and its group key", async () => {
    const { mc, onDelete } = await withHook();
    const view = mc.withNamespace('users:').byKey('group');
    await Promise.all([view.set('k', 1), view.delete('k')]);
    expect(onDelete.mock.calls).toEqual([['k', { namespace: 'app:users:', groupKey: 'group' }]]);
  });

  test('does not fire through withoutHooks, or a view of it', async () => {
    const { mc, onDelete } = await withHook();
    expect(await mc.withoutHooks().delete('a')).toBe(true);
    expect(await mc.withoutHooks().byKey('b').deleteMany(['b'])).toBe(1);
    expect(onDelete).not.toHaveBeenCalled();
  });

  test('may use the client', async () => {
    const { mc, onDelete } = await withHook((key) => key === 'a' && mc.delete('b'));
    await mc.delete('a');
    expect(await onDelete.mock.results[0].value).toBe(true);
  });

  test.each([
    ['throws', fail],
    ['rejects', () => Promise.reject(mistake)],
  ])('that %s gives a warning, and the delete its result', async (_, hook) => {
    const { mc } = await withHook(hook);
    const warned = once(mc, 'warning');
    expect(await Promise.all([mc.delete('a'), mc.get('b')])).toEqual([true, 2]);
    const [warning] = await warned;
    expect(warning.cause ?? warning).toBe(mistake);
  });
});
