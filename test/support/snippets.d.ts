// What a snippet in the docs may use without declaring it, if it imports nothing.
declare const midas: import('midas-daq').Midas;
declare const odb: import('midas-daq').Odb;
declare const key: typeof import('midas-daq').key;
declare const connect: typeof import('midas-daq').connect;
