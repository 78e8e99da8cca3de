{
  "variables": { "sanitize%": "false" },
  "targets": [
    {
      "target_name": "midas",
      "sources": ["<!@(node scripts/find-midas.js sources)"],
      "include_dirs": [
        "<!(node -p \"require('node-addon-api').include_dir\")",
        "<!@(node scripts/find-midas.js includes)"
      ],
      "libraries": ["<!@(node scripts/find-midas.js libraries)"],
      "ldflags": ["<!@(node scripts/find-midas.js linkFlags)"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS",
        "<!@(node scripts/find-midas.js defines)"],
      "cflags_cc!": ["-fno-exceptions", "-fno-rtti"],
      "cflags_cc": ["-std=c++17", "-fexceptions", "-fvisibility=hidden"],
      "conditions": [
        ["sanitize=='true'", {
          "cflags_cc": ["-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
          "ldflags": ["-fsanitize=address,undefined"]
        }]
      ]
    }
  ]
}
